//! Which of a package's files a newcomer should read first.

use crate::files::tree::split_ending;

/// The endings of files that are plain text for people, likeliest first.
const DOCUMENT_ENDINGS: [&str; 10] = [
    "txt", "", "md", "me", "doc", "1st", "en", "eng", "dos", "man",
];

const README_STEMS: [&str; 4] = ["readme", "read", "read_me", "read-me"];
const MANUAL_STEMS: [&str; 7] = ["manual", "help", "intro", "usage", "guide", "about", "info"];

/// Parts of the names of documents that do not say what a package is.
const SIDE_TOPICS: [&str; 16] = [
    "author", "bug", "change", "contrib", "copy", "credit", "disclaim", "gpl", "histor", "licen",
    "new", "order", "regist", "thank", "todo", "vendor",
];

/// What a file's name says that it is, best first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    Readme,
    NamedAfterPackage,
    Manual,
    /// `FILE_ID.DIZ`, the few lines that a bulletin board listed.
    Blurb,
    OtherText,
}

/// The lowest comes first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    is_with_sources: bool,
    /// Whether it lies below `CATEGORY/NAME/` in a folder that is not for documents.
    is_buried: bool,
    role: Role,
    depth: usize,
    ending: usize,
}

/// The paths that might be the readme of the package `name`, likeliest first.
pub(super) fn likely_readmes<'a>(name: &str, paths: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let name = name.to_lowercase();
    let mut ranked = Vec::new();
    for path in paths {
        if let Some(rank) = rank(&name, &path.to_lowercase()) {
            ranked.push((rank, path));
        }
    }

    ranked.sort();
    ranked.into_iter().map(|(_, path)| path).collect()
}

/// Both arguments are in lower case.
fn rank(name: &str, path: &str) -> Option<Rank> {
    let mut folders: Vec<&str> = path.split('/').collect();
    let file = folders.pop()?;
    let (stem, ending) = split_ending(file);
    let ending_rank = DOCUMENT_ENDINGS.iter().position(|known| *known == ending);

    let role = if file == "file_id.diz" {
        Role::Blurb
    } else if ending_rank.is_none() {
        return None;
    } else if README_STEMS.contains(&stem) {
        Role::Readme
    } else if ending.is_empty() {
        // On Unix, such a file is most often a program.
        return None;
    } else if stem == name {
        Role::NamedAfterPackage
    } else if MANUAL_STEMS.contains(&stem) || stem.starts_with("read") {
        Role::Manual
    } else if SIDE_TOPICS.iter().any(|topic| stem.contains(topic)) {
        return None;
    } else {
        Role::OtherText
    };

    // A readme in any other folder is about that folder, such as one of examples or fonts.
    let is_own = |folder: &&str| *folder == name || folder.starts_with("doc");
    let below_package = folders.get(2..).unwrap_or(&[]);
    Some(Rank {
        is_with_sources: folders.first() == Some(&"source"),
        is_buried: !below_package.iter().all(is_own),
        role,
        depth: folders.len(),
        ending: ending_rank.unwrap_or(DOCUMENT_ENDINGS.len()),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_readme_comes_before_a_manual_and_what_is_about_a_subfolder_comes_last() {
        let expected = [
            "GAMES/MAZE/README.TXT",
            "GAMES/MAZE/READ.ME",
            "GAMES/MAZE/DOC/MAZE.DOC",
            "GAMES/MAZE/MANUAL.TXT",
            "GAMES/MAZE/FILE_ID.DIZ",
            "GAMES/MAZE/HINTS.TXT",
            "GAMES/MAZE/LEVELS/README.TXT",
            "SOURCE/MAZE/README",
        ];
        let others = ["GAMES/MAZE/MAZE.EXE", "GAMES/MAZE/LICENSE.TXT", "bin/maze"];

        let paths = expected.iter().rev().chain(&others).copied();
        assert_eq!(likely_readmes("maze", paths), expected);
    }
}
