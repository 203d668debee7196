//! The versions of Tcl itself, and the packages that come with each.

use crate::traits::worded::worded_enum;

worded_enum! {
    /// The Tcl that packages are installed for.
    #[derive(Default)]
    pub TclVersion, "a Tcl version" {
        /// Tcl 8.6.
        #[default]
        V8_6 = "8.6",
        /// Tcl 9.0.
        V9_0 = "9.0",
    }
}

impl TclVersion {
    /// The versions of a package that comes with Tcl itself.
    pub(super) fn core_package(self, name: &str) -> &'static [&'static str] {
        let (old, new): (&[&str], &[&str]) = match name {
            "Tcl" => (&["8.6.13"], &["9.0.0"]),
            "tcl" => (&[], &["9.0.0"]),
            "TclOO" => (&["1.1.0"], &["1.3.0"]),
            "tcl::oo" => (&[], &["1.3.0"]),
            "zlib" => (&["2.0.1"], &["2.0.1"]),
            "tcl::tommath" => (&["8.6.13"], &["9.0.0"]),
            "http" => (&["2.9.8", "1.0"], &["2.10.0"]),
            "msgcat" => (&["1.6.1"], &["1.7.1"]),
            "tcltest" => (&["2.5.5"], &["2.5.8"]),
            "platform" => (&["1.0.19"], &["1.0.19"]),
            "platform::shell" => (&["1.1.4"], &["1.1.4"]),
            "opt" => (&["0.4.8"], &["0.4.9"]),
            _ => (&[], &[]),
        };
        if self == Self::V8_6 { old } else { new }
    }
}
