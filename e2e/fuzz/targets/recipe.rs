#![no_main]

#[path = "../parsers.rs"]
#[expect(dead_code, reason = "each target uses one parser")]
mod parsers;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| parsers::recipe(bytes));
