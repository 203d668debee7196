//! Keeping passwords out of messages.

use std::net::Ipv4Addr;

/// An address that could not be parsed, fit to be shown: all that may be a password is replaced by `***`.
///
/// A password may hold any character, so it is taken to reach from the colon after the user's name to the last `@`.
pub fn mask_password(address: &str) -> String {
    let Some((before, host)) = address.rsplit_once('@') else {
        return address.to_owned();
    };
    let user_start = before.find("://").map_or(0, |place| place + "://".len());
    let (scheme, credentials) = before.split_at(user_start);
    match credentials.split_once(':') {
        Some((user, _password)) => format!("{scheme}{user}:***@{host}"),
        None => address.to_owned(),
    }
}

/// Whether an address has a password, also one with a `/`, `#` or `?` that should have been percent-encoded.
///
/// A parser ends the host's name at such a character, and may then take the user's name for a host. A password that is
/// digits up to its first slash looks like a port and a path with an `@`, and there the names around it decide.
pub fn has_password(address: &str) -> bool {
    let Some((_scheme, rest)) = address.split_once("://") else {
        return false;
    };
    let end_of_host = rest.find(['/', '\\', '#', '?']).unwrap_or(rest.len());
    let (authority, tail) = rest.split_at(end_of_host);

    if let Some((credentials, _host)) = authority.rsplit_once('@') {
        let password = credentials
            .split_once(':')
            .map(|(_user, password)| password);
        return password.is_some_and(|password| !password.is_empty());
    }

    // The colons of an IPv6 address are inside brackets.
    let after_brackets = authority.rsplit(']').next().unwrap_or(authority);
    let Some((name, port)) = after_brackets.split_once(':') else {
        return false;
    };
    if !tail.contains('@') {
        return false;
    }

    let may_be_port_and_path = port.parse::<u16>().is_ok() && tail.starts_with('/');
    if !may_be_port_and_path {
        return true;
    }
    let is_ipv6_host = name.is_empty();
    if is_ipv6_host || is_plainly_host(name) {
        return false;
    }
    tail.split('@').skip(1).any(starts_with_host)
}

/// Whether a name is `localhost`, an IPv4 address, or ends in a domain such as `.org`.
fn is_plainly_host(name: &str) -> bool {
    let has_domain = name.rsplit_once('.').is_some_and(|(_, domain)| {
        domain.len() > 1 && domain.bytes().all(|byte| byte.is_ascii_alphabetic())
    });
    has_domain || name.eq_ignore_ascii_case("localhost") || name.parse::<Ipv4Addr>().is_ok()
}

/// Whether text starts with what is plainly a host, or with any name that has a port or a path after it.
fn starts_with_host(text: &str) -> bool {
    text.contains([':', '/']) || is_plainly_host(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_is_found_and_masked_whatever_it_starts_with() {
        for password in [
            "secret",
            "/secret",
            "#secret",
            "?secret",
            "\\secret",
            "12#secret",
            "a/secret",
            "12/secret",
        ] {
            let address = format!("http://me:{password}@host/x");
            assert!(has_password(&address), "{address}");
            assert_eq!(mask_password(&address), "http://me:***@host/x");
        }
    }

    #[test]
    fn digits_before_a_slash_are_a_password_if_a_host_follows() {
        for host in ["example.org", "localhost", "127.0.0.1", "nas:80", "[::1]"] {
            assert!(has_password(&format!("http://me:1234/@{host}")), "{host}");
        }
    }

    #[test]
    fn a_port_or_an_at_sign_alone_is_no_password() {
        for address in [
            "http://host:80/a@b",
            "http://host:80/a@v1.2",
            "http://example.org:80/a@b/c",
            "http://127.0.0.1:80/a@b.zip",
            "http://[::1]:80/a@b/c",
            "http://host/a:b@c",
            "http://[::1]/a@b",
            "http://[::1]:80/a@b",
            "http://me@host:80",
            "http://me:@host",
            "me:x@host",
        ] {
            assert!(!has_password(address), "{address}");
        }
    }
}
