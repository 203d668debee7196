//! The manual: its examples, its tutorial and its links.

mod examples;
mod links;
mod pages;
mod svardos;
mod tutorial;
