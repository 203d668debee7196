//! Files as every ecosystem meets them: in archives, as text, and by portable paths.

pub(crate) mod archive;
pub(crate) mod portable;
pub(crate) mod text;
pub(crate) mod tree;
