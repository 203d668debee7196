//! FUZIX source trees and images.

mod common;
mod cpus;
mod flash;
mod images;
mod inspecting;
mod own_files;
mod placing;
mod refused;
mod selecting;
mod trees;
