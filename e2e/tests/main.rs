//! Tests of the real binary. Those that need an outside tool are ignored by default; `e2e/run` runs them all.
#![cfg(unix)]
#![expect(
    clippy::unwrap_used,
    reason = "a helper that fails should fail its test"
)]

mod add;
mod addresses;
mod apl;
mod archives;
mod browser;
mod bucket_failures;
mod buckets;
mod command_line;
mod compression;
mod crashes;
mod deploy;
mod destinations;
mod details;
mod documents;
mod dos_boot;
mod dos_check;
mod dos_folders;
mod dos_images;
mod dos_install;
mod dos_protocols;
mod dos_settings;
mod everyday_files;
mod first_mistakes;
mod fuzix;
mod histories;
mod hosts;
mod http;
mod install_recovery;
mod keeper;
mod limits;
mod logs;
mod lookups;
mod manual;
mod mirrors;
mod network;
mod output;
mod pages;
mod partial_mirrors;
mod path_escapes;
mod portable_names;
mod random_input;
mod reindex;
mod s3;
mod search_ahead;
mod snapshots;
mod static_copies;
mod stored;
mod stored_history;
mod stored_indexes;
mod support;
mod tcl;
mod terminal;
mod trust;
mod upgrade_advice;
mod upkeep;
mod uploads;
mod website;
mod z88;
