//! Macros for the settings that recipes, options and flags write as words.

/// Declares an enum that is written as one of a few fixed words.
///
/// serde takes the exact word. `FromStr` takes it in any letter case, and its error says that the
/// text is not `$what` and lists the words.
macro_rules! worded_enum {
    (
        $(#[$attribute:meta])*
        $visibility:vis $name:ident, $what:literal {
            $($(#[$variant_attribute:meta])* $variant:ident = $word:literal,)+
        }
    ) => {
        $(#[$attribute])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::Display)]
        #[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        #[non_exhaustive]
        $visibility enum $name {
            $(
                $(#[$variant_attribute])*
                #[serde(rename = $word)]
                #[strum(serialize = $word)]
                $variant,
            )+
        }

        impl std::str::FromStr for $name {
            type Err = oldstock_schemas::Error;

            fn from_str(text: &str) -> oldstock_schemas::Result<Self> {
                match text.to_ascii_lowercase().as_str() {
                    $($word => Ok(Self::$variant),)+
                    _ => {
                        let words = [$($word),+].join(", ");
                        let cause = format!("`{text}` is not {}: choose from {words}", $what);
                        Err(oldstock_schemas::Error::new(cause))
                    }
                }
            }
        }
    };
}

/// Lets a type with `FromStr` and `Display` stand in a recipe as a string.
macro_rules! written_as_string {
    ($name:ident) => {
        impl TryFrom<String> for $name {
            type Error = oldstock_schemas::Error;

            fn try_from(text: String) -> oldstock_schemas::Result<Self> {
                text.parse()
            }
        }

        impl From<$name> for String {
            fn from(value: $name) -> Self {
                value.to_string()
            }
        }
    };
}

pub(crate) use {worded_enum, written_as_string};
