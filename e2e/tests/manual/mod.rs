//! The manual: its examples and its tutorial.

mod examples;
mod pages;
mod svardos;
mod tutorial;
