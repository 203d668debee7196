//! The names of objects.

use object_store::path::Path as Key;
use oldstock_schemas::{Error, Result};

/// A key with exactly these characters, and no empty names.
pub(super) fn join(prefix: &Key, path: &str) -> Result<Key> {
    let names = prefix.as_ref().split('/').chain(path.split('/'));
    let names: Vec<&str> = names.filter(|name| !name.is_empty()).collect();
    Key::parse(names.join("/")).map_err(Error::invalid)
}

/// The key under which version 0.1.0 stored a path: it wrote `~` as `%7E`, and likewise some other characters.
pub(super) fn escaped(path: &str) -> Key {
    Key::from(path)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_keeps_its_characters() {
        let prefix = join(&Key::default(), "~me//100%/").unwrap();
        let key = join(&prefix, "dos/A~1.zip").unwrap();
        assert_eq!(key.as_ref(), "~me/100%/dos/A~1.zip");
        assert_eq!(escaped("~me").as_ref(), "%7Eme");
    }
}
