//! Files as every ecosystem meets them: in archives, as text, and by portable paths.

pub(crate) mod archive;
pub(crate) mod manual_page;
pub(crate) mod overlay;
pub(crate) mod portable;
pub(crate) mod prose;
pub(crate) mod shell;
pub(crate) mod text;
pub(crate) mod tree;
