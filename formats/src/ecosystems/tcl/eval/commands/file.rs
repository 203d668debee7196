//! `file` and `pwd`.

use crate::ecosystems::tcl::eval::files::FileSystem;
use crate::ecosystems::tcl::eval::outcome::{Outcome, boolean, unknown};
use crate::ecosystems::tcl::eval::paths::{components, normalize};
use crate::ecosystems::tcl::list;

pub(crate) fn run(words: &[&str], file_system: &mut FileSystem) -> Outcome {
    Ok(match words[1..] {
        ["join", ref parts @ ..] if !parts.is_empty() => join(parts),
        ["split", path] => split(path),
        ["dirname", path] => dirname(path).to_owned(),
        ["tail", path] => components(path).last().unwrap_or("").to_owned(),
        ["rootname", path] => path[..start_of_extension(path)].to_owned(),
        ["extension", path] => path[start_of_extension(path)..].to_owned(),
        ["normalize", path] => normalize(path),
        ["nativename", path] => path.to_owned(),
        ["exists" | "readable", path] => boolean(file_system.exists(path)?),
        ["isdirectory" | "isdir", path] => boolean(file_system.is_folder(path)?),
        ["isfile", path] => boolean(file_system.is_file(path)?),
        _ => return unknown(words),
    })
}

pub(crate) fn pwd(words: &[&str]) -> Outcome {
    match words {
        ["pwd"] => Ok("/".to_owned()),
        _ => unknown(words),
    }
}

fn join(parts: &[&str]) -> String {
    let mut root = "";
    let mut names = Vec::new();
    for part in parts {
        // An absolute part discards all before it.
        if part.starts_with('/') {
            root = "/";
            names.clear();
        }
        names.extend(components(part));
    }
    format!("{root}{}", names.join("/"))
}

fn split(path: &str) -> String {
    let mut parts = Vec::new();
    if path.starts_with('/') {
        parts.push("/");
    }
    parts.extend(components(path));
    list::join(parts)
}

pub(crate) fn dirname(path: &str) -> &str {
    match path.trim_end_matches('/').rsplit_once('/') {
        None => ".",
        Some(("", _)) => "/",
        Some((folder, _)) => folder,
    }
}

/// Where the last dot of the last name is, or else the end of the path.
fn start_of_extension(path: &str) -> usize {
    match path.rfind('.') {
        Some(dot) if !path[dot..].contains('/') => dot,
        _ => path.len(),
    }
}
