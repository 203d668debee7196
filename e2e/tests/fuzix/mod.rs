//! FUZIX source trees and images.

mod common;
mod images;
