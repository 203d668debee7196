//! Keeping passwords out of messages.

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
/// A parser ends the host's name at such a character, and may then take the user's name for a host. Only a password that
/// is digits up to its first slash goes unnoticed, since that is also how a port and a path with an `@` look.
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
    let Some((_host, port)) = after_brackets.split_once(':') else {
        return false;
    };
    let is_port_and_path = port.parse::<u16>().is_ok() && tail.starts_with('/');
    tail.contains('@') && !is_port_and_path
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
        ] {
            let address = format!("http://me:{password}@host/x");
            assert!(has_password(&address), "{address}");
            assert_eq!(mask_password(&address), "http://me:***@host/x");
        }
    }

    #[test]
    fn a_port_or_an_at_sign_alone_is_no_password() {
        for address in [
            "http://host:80/a@b",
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
