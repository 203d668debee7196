//! Choosing the program that starts a DOS package.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{Package, RelPath, first_few};

use super::drive::Drive;
use super::links::LARGEST_LINK;
use super::names::is_in;
use crate::files::text::from_cp437;
use crate::files::tree::split_ending;

const PROGRAM_ENDINGS: [&str; 3] = ["bat", "com", "exe"];

/// Programs that other programs need in order to run.
const RUNTIMES: [&str; 8] = [
    "32rtm", "brun45", "cwsdpmi", "dos32a", "dos4gw", "go32", "pmodew", "rtm",
];

/// Parts of the names of programs that come with the main one.
const SIDE_JOBS: [&str; 8] = [
    "catalog", "config", "help", "install", "order", "readme", "setup", "test",
];

/// How much a program's name is like its package's, best first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Likeness {
    Same,
    /// One holds the other, as `TETRIS` and `vitetris`.
    Part,
    /// They start alike, as `CLAMSCAN` and `clamav`.
    SameStart,
    Other,
    SideJob,
    Runtime,
}

/// The lowest comes first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    is_foreign: bool,
    /// Of a package's links, that with its own name is the main one.
    is_not_main_link: bool,
    is_not_linked: bool,
    likeness: Likeness,
    depth: usize,
    /// A batch file beside a program of its name is there to start that program.
    is_not_batch_twin: bool,
    size: Reverse<usize>,
}

fn is_program(path: &RelPath) -> bool {
    let (_, ending) = split_ending(path.name());
    PROGRAM_ENDINGS.contains(&ending.as_str())
}

/// Whether a package is for DOS, and installs something that can be run.
pub fn has_dos_program(package: &Package) -> bool {
    let mut paths = package.files.iter().filter_map(|path| path.parse().ok());
    package.ecosystem.as_str() == "dos"
        && paths.any(|path| is_program(&path) && !is_in(&path, "source"))
}

/// A note of where to go for the packages that put no program or link on a bootable disk's PATH.
pub(super) fn off_path_note(
    packages: &[Package],
    drive: &Drive,
    path: &[String],
) -> Option<String> {
    const MOST_NAMED: usize = 5;

    let folders: BTreeSet<String> = packages
        .iter()
        .filter_map(|it| folder_off_path(it, drive, path))
        .collect();
    if folders.is_empty() {
        return None;
    }
    Some(format!(
        "Some programs are not on the PATH, so CD to their folder first: {}",
        first_few(folders, MOST_NAMED).join(", ")
    ))
}

/// The topmost DOS folder with a program of the package; `None` if one can be run from the first prompt.
fn folder_off_path(package: &Package, drive: &Drive, path: &[String]) -> Option<String> {
    let mut folders = Vec::new();
    for member in package.files.iter().filter_map(|it| it.parse().ok()) {
        if !is_program(&member) || is_in(&member, "source") || is_in(&member, "doc") {
            continue;
        }

        let program = drive.dos_path(member.as_str()).to_ascii_uppercase();
        let (folder, _name) = program.rsplit_once('\\')?;
        let Some((_letter, below_top)) = folder.split_once('\\') else {
            // It is at the top of the disk, where the first prompt is.
            return None;
        };
        if path.iter().any(|it| it == folder) {
            return None;
        }
        folders.push(format!("\\{below_top}"));
    }

    folders
        .into_iter()
        .min_by_key(|folder| folder.matches('\\').count())
}

/// The programs among the `files` of a drive. Those of `package` come first, likeliest first.
pub(super) fn ranked_programs<'a>(
    files: &'a BTreeMap<RelPath, Vec<u8>>,
    package: Option<&Package>,
) -> Vec<&'a RelPath> {
    let ranking = Ranking::new(files, package);

    let mut ranked = Vec::new();
    for (path, content) in files {
        if is_program(path) && !ranking.is_link(path) {
            ranked.push((ranking.rank(path, content), path));
        }
    }
    ranked.sort();
    ranked.into_iter().map(|(_, path)| path).collect()
}

/// A batch file in a LINKS folder, and the program that it runs.
struct Link<'a> {
    path: &'a RelPath,
    target: &'a RelPath,
}

struct Ranking<'a> {
    /// The package's name, as [`plain_stem`] gives it.
    name: String,
    /// The names of the package's files in upper case. An install changes only their folders.
    own_names: Vec<String>,
    links: Vec<Link<'a>>,
}

impl<'a> Ranking<'a> {
    fn new(files: &'a BTreeMap<RelPath, Vec<u8>>, package: Option<&Package>) -> Self {
        let mut ranking = Self {
            name: String::new(),
            own_names: Vec::new(),
            links: Vec::new(),
        };
        if let Some(package) = package {
            ranking.name = plain_stem(package.name.as_str());
            for path in package.files.iter() {
                let name = path.rsplit('/').next().unwrap_or(path);
                ranking.own_names.push(name.to_ascii_uppercase());
            }
        }

        for (path, content) in files {
            if let Some(target) = target_of_link(path, content)
                && let Some((target, _)) = files.get_key_value(&target)
            {
                ranking.links.push(Link { path, target });
            }
        }
        ranking
    }

    fn is_link(&self, path: &RelPath) -> bool {
        self.links.iter().any(|link| link.path == path)
    }

    fn rank(&self, path: &RelPath, content: &[u8]) -> Rank {
        let stem = plain_stem(path.name());
        let links: Vec<&Link> = self.links.iter().filter(|it| it.target == path).collect();
        let is_main_link = |link: &&Link| plain_stem(link.path.name()) == self.name;
        let likeness = self.likeness(&stem);
        let (_, ending) = split_ending(path.name());

        Rank {
            is_foreign: !self.own_names.iter().any(|own| own == path.name()),
            is_not_main_link: !links.iter().any(is_main_link),
            is_not_linked: links.is_empty(),
            is_not_batch_twin: !(ending == "bat" && likeness == Likeness::Same),
            likeness,
            depth: path.parts().count(),
            size: Reverse(content.len()),
        }
    }

    fn likeness(&self, stem: &str) -> Likeness {
        /// Shorter names are part of others by chance.
        const SHORTEST_PART: usize = 3;
        const START: usize = 4;

        let is_part = |part: &str, whole: &str| part.len() >= SHORTEST_PART && whole.contains(part);
        if stem == self.name {
            Likeness::Same
        } else if RUNTIMES.contains(&stem) {
            Likeness::Runtime
        } else if SIDE_JOBS.iter().any(|job| stem.contains(job)) {
            Likeness::SideJob
        } else if is_part(stem, &self.name) || is_part(&self.name, stem) {
            Likeness::Part
        } else if stem
            .get(..START)
            .is_some_and(|start| self.name.starts_with(start))
        {
            Likeness::SameStart
        } else {
            Likeness::Other
        }
    }
}

/// The letters and digits of a name's stem, in lower case.
fn plain_stem(name: &str) -> String {
    let (stem, _) = split_ending(name);
    let kept = stem.chars().filter(char::is_ascii_alphanumeric);
    kept.collect::<String>().to_ascii_lowercase()
}

/// The program that an installed link runs, which is the first full DOS path in it.
fn target_of_link(path: &RelPath, content: &[u8]) -> Option<RelPath> {
    if path.parent()?.name() != "LINKS" || content.len() as u64 > LARGEST_LINK {
        return None;
    }

    let text = from_cp437(content).to_ascii_uppercase();
    let (_drive, target) = text
        .split_whitespace()
        .find_map(|word| word.split_once(":\\"))?;
    target.replace('\\', "/").parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::record;

    /// The programs in order, on a drive that has the package `name` and one other program.
    fn ranked(name: &str, own_files: &[(&str, &str)]) -> Vec<String> {
        let mut package = record("dos", name, "1");
        let mut paths = Vec::new();
        let mut files = BTreeMap::from([("A/OTHER.EXE".parse().unwrap(), vec![0; 99])]);
        for (path, content) in own_files {
            paths.push(path.to_lowercase());
            files.insert(path.parse().unwrap(), content.as_bytes().to_vec());
        }
        package.files = paths.into();

        let programs = ranked_programs(&files, Some(&package));
        programs.iter().map(|path| path.name().to_owned()).collect()
    }

    #[test]
    fn a_link_comes_before_a_name() {
        let files = [
            ("FDOS/LINKS/MAZE.BAT", "@ECHO OFF\r\nc:\\maze\\go.com %1"),
            ("FDOS/LINKS/ED.BAT", "@ECHO OFF\r\nc:\\maze\\ed.exe %1"),
            ("MAZE/GO.COM", ""),
            ("MAZE/ED.EXE", "large"),
            ("MAZE/MAZE.EXE", ""),
        ];
        let expected = ["GO.COM", "ED.EXE", "MAZE.EXE", "OTHER.EXE"];
        assert_eq!(ranked("maze", &files), expected);
    }

    #[test]
    fn without_links_the_name_decides_and_then_the_size() {
        let files = [
            ("G/CWSDPMI.EXE", "the very largest"),
            ("G/SETUP.EXE", "the largest"),
            ("G/MAPS.EXE", "large"),
            ("G/FONT.COM", ""),
            ("G/FTET2.EXE", ""),
            ("G/TETRIS.EXE", ""),
            ("G/F-TETRIS.EXE", "large"),
            ("G/FTETRIS.BAT", ""),
            ("G/FTETRIS.TXT", ""),
        ];
        let expected = "FTETRIS.BAT F-TETRIS.EXE TETRIS.EXE FTET2.EXE MAPS.EXE FONT.COM \
            SETUP.EXE CWSDPMI.EXE OTHER.EXE";
        assert_eq!(ranked("ftetris", &files).join(" "), expected);
    }
}
