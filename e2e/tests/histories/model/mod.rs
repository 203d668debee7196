//! What a keeper expects of an origin and its mirrors, as plain sets of builds. It uses nothing of the product.

pub(super) mod mirror;
pub(super) mod origin;
pub(super) mod recovery;
pub(super) mod site;
