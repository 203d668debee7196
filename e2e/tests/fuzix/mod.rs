//! FUZIX source trees and images.

mod common;
mod cpus;
mod images;
mod trees;
