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
