//! FUZIX source trees and images.

mod common;
mod cpus;
mod images;
mod own_files;
mod placing;
mod trees;
