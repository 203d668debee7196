//! The ranking, held against a set of queries whose right answers are model-labelled.
//!
//! The catalogue is made up, in the manner of real ones. Each query has packages near it that a cruder search puts first.

use oldstock_schemas::{Details, DetailsEntry, Facts, Package, Provide};

use super::{Hit, SearchIndex, SearchQuery};
use crate::testing::record;
use crate::{DetailsSet, PackageFilter, PackageSet};

/// `ECOSYSTEM/NAME | description | keywords | files | provided names | author`
const CATALOGUE: &str = "
dos/edit      | Improved clone of the MS-DOS Edit | edit | BIN/EDIT.EXE BIN/EDIT.HLP
dos/edlin     | The standard line editor | edit, editor, line editor | BIN/EDLIN.EXE
dos/elvis     | A clone of vi/ex, the UNIX text editor | vi, editor | PROGS/ELVIS/ELVIS.EXE PROGS/ELVIS/VI.EXE
dos/vim       | Improved version of the vi editor, with many more commands and windows | editor | PROGS/VIM/VIM.EXE
dos/hexed     | Views and changes binary files | hex editor, viewer | PROGS/HEXED/HEXED.COM
dos/credits   | Scrolls a list of names | | PROGS/CREDITS/CREDITS.COM
dos/view      | Shows pictures | image viewer, gif, jpeg | PROGS/VIEW/VIEW.EXE
dos/vidmode   | Sets video modes | video, vga | BIN/VIDMODE.COM
dos/virscan   | Looks for viruses | antivirus | PROGS/VIRSCAN/VIRSCAN.EXE
dos/devload   | Loads a device driver from the command line | | BIN/DEVLOAD.COM
dos/keyb      | Keyboard driver for international layouts | keyboard | BIN/KEYB.EXE
dos/keyrate   | Sets the repeat rate of the keyboard | | BIN/KEYRATE.COM
dos/ctmouse   | The CuteMouse mouse driver | mouse, ps/2 | BIN/CTMOUSE.EXE
dos/calc      | A calculator that takes a mouse | mouse | PROGS/CALC/CALC.EXE
dos/part      | Partition manager | manager, file systems | BIN/PART.EXE
dos/dn        | A file manager with two panels | | PROGS/DN/DN.EXE
dos/shsucdx   | Makes a CD-ROM drive available | mscdex | BIN/SHSUCDX.COM
dos/uide      | Caching driver for disks and CDROM drives | cache | DRIVERS/UIDE/UIDE.SYS
dos/zip       | Packs files into archives | compression, archiver | BIN/ZIP.EXE
dos/unzip     | Unpacks archives | compression | BIN/UNZIP.EXE
dos/gzip      | Compresses single files | | BIN/GZIP.EXE
dos/debug     | Examines and changes programs | | BIN/DEBUG.COM
dos/insight   | Real-mode debugger | debugging | DEVEL/INSIGHT/INSIGHT.COM
dos/nasm      | The Netwide Assembler | asm, x86 | DEVEL/NASM/NASM.EXE
dos/smallc    | A C compiler | | DEVEL/SMALLC/SC.EXE
dos/gpp       | Compiler for C/C++, from the DJ project | | DEVEL/GPP/GXX.EXE
dos/blocks    | Falling pieces must fill rows | tetris, puzzle | GAMES/BLOCKS/BLOCKS.EXE
dos/mines     | Clear a field without a bang | puzzle | GAMES/MINES/MINES.EXE | | Zoë Müller
dos/zoom      | Magnifies the screen | | PROGS/ZOOM/ZOOM.COM
dos/command   | The command interpreter | shell | BIN/COMMAND.COM
dos/compare   | Compares files from the command line | | BIN/COMP.COM
dos/mtcp      | TCP/IP programs: FTP, telnet and ping | network | PROGS/MTCP/PING.EXE PROGS/MTCP/FTP.EXE
dos/lspci     | Lists PCI devices | | BIN/LSPCI.EXE
dos/gnufiles  | File utilities from GNU | | BIN/LS.EXE BIN/CP.EXE
dos/the       | The Hessling Editor | xedit | PROGS/THE/THE.EXE
fuzix/util    | 4 files | | /bin/ls /bin/cp /bin/ps /usr/man/man1/ps.1
fuzix/levee   | A small screen editor | | /usr/bin/levee /usr/man/man1/levee.1
fuzix/games   | 2 files | | /usr/games/fortune /usr/games/startrek
tcl/struct    | Data structures | | sets.tcl tree.tcl | struct::set struct::tree
tcl/json      | JSON parser for Tcl | | json.tcl | json::write
tcl/yaml      | Parser for YAML, which also reads JSON | | yaml.tcl
tcl/md5       | Message digests | hashing, checksum | md5.tcl
tcl/md4       | Older message digests | hashing | md4.tcl
apl/stats     | The mean of some numbers | statistics | stats.apl
z88/zedit     | Popdown text editor | | zedit.epr
";

/// `query | the packages that come first, in any order | others that are found | some that are not`
const LABELLED_QUERIES: &str = "
editor            | edit | edlin elvis vim hexed levee zedit the | credits
editors           | edit | edlin elvis | credits
edtior            | edit | edlin elvis vim | credits
EDIT              | edit | edlin zedit |
text editor       | elvis zedit | | edlin
editor for fuzix  | levee | | edit
hex editor        | hexed | | edit
vi                | elvis vim | view vidmode | devload
vim               | vim | | view
keyboard          | keyb keyrate | |
keybaord driver   | keyb | | keyrate
board             | keyb keyrate | |
mouse             | ctmouse | calc |
file manager      | dn | part |
mouse drivers     | ctmouse | | keyb
ps/2              | ctmouse | | util
cdrom             | shsucdx uide | |
cd-rom            | shsucdx uide | |
zip               | zip | unzip gzip |
compression       | zip unzip | gzip | compare
compresion        | zip unzip | | compare
archiver          | zip | unzip |
debugger          | debug insight | |
asembler          | nasm | |
c++               | gpp | | smallc
c/c++             | gpp | | smallc
c compiler        | smallc | gpp |
tetris            | blocks | | mines
puzzles           | blocks mines | |
puzzle game       | blocks mines | | games
doom              | | | zoom
muller            | mines | |
command.com       | command | | compare
tcp/ip            | mtcp | |
ping              | mtcp | |
/bin/ls           | util | gnufiles | zip edit
ls                | util gnufiles | lspci |
fortune           | games | |
the               | the | |
struct::set       | struct | | vidmode
tcl/json          | json | yaml |
json              | json | yaml |
md5               | md5 | | md4
md6               | | | md4 md5
checksums         | md5 | | md4
statistic         | stats | |
mean numbers      | stats | |
spreadsheet       | | | edit
";

/// The cells of each line of a table, with empty ones for those that a line leaves out.
fn rows<const CELLS: usize>(table: &str) -> Vec<[&str; CELLS]> {
    let mut rows = Vec::new();
    for line in table.trim().lines() {
        let mut cells = line.split('|').map(str::trim);
        rows.push(std::array::from_fn(|_| cells.next().unwrap_or("")));
    }
    rows
}

fn package(full_name: &str, version: &str, files: &str) -> Package {
    let (ecosystem, name) = full_name.split_once('/').unwrap();
    let mut package = record(ecosystem, name, version);
    package.files = Vec::from_iter(files.split_whitespace().map(str::to_owned)).into();

    if ecosystem == "dos" {
        let group = files.split('/').next().unwrap().to_lowercase();
        let facts = serde_json::json!({ "groups": [group], "crc32": 0, "bsum": 0 });
        package.facts = Facts::of(&facts).unwrap();
    }
    package
}

struct Catalogue {
    packages: PackageSet,
    details: DetailsSet,
    index: SearchIndex,
}

impl Catalogue {
    fn with(mut packages: Vec<Package>) -> Self {
        let mut all_details = DetailsSet::default();
        for [name, description, keywords, files, provides, author] in rows(CATALOGUE) {
            let mut package = package(name, "1", files);
            package.description = description.to_owned();
            for name in provides.split_whitespace() {
                package.provides.push(Provide {
                    name: name.parse().unwrap(),
                    version: package.version.clone(),
                });
            }

            let mut details = Details::default();
            details.keywords = keywords.split(", ").map(str::to_owned).collect();
            details.authors = vec![author.to_owned()];
            all_details.extend([DetailsEntry {
                name: package.name.clone(),
                sha256: package.sha256,
                details: Some(details),
            }]);
            packages.push(package);
        }

        let packages = PackageSet::new(packages);
        Self {
            index: SearchIndex::build(&packages, &all_details).unwrap(),
            packages,
            details: all_details,
        }
    }

    fn find(&self, text: &str, filter: PackageFilter) -> Vec<Hit<'_>> {
        let query = SearchQuery::new(text, filter);
        let hits = self
            .index
            .find(&self.packages, &self.details, &query, 0..99);
        hits.unwrap()
    }

    fn names(&self, text: &str, filter: PackageFilter) -> Vec<&str> {
        let hits = self.find(text, filter);
        hits.iter().map(|hit| hit.package.name.as_str()).collect()
    }
}

#[test]
fn the_labelled_queries_find_what_they_should() {
    let catalogue = Catalogue::with(Vec::new());

    let mut failures = Vec::new();
    for [query, first, others, unwanted] in rows(LABELLED_QUERIES) {
        let found = catalogue.names(query, PackageFilter::default());
        let first: Vec<&str> = first.split_whitespace().collect();
        let top = &found[..first.len().min(found.len())];

        let is_right = first.iter().all(|name| top.contains(name))
            && first.is_empty() == found.is_empty()
            && others.split_whitespace().all(|name| found.contains(&name))
            && !unwanted.split_whitespace().any(|it| found.contains(&it));
        if !is_right {
            failures.push(format!("{query}: {found:?}"));
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn a_hit_says_what_matched() {
    let catalogue = Catalogue::with(Vec::new());
    for (query, expected) in [
        ("edit", "name: edit"),
        ("tetris", "keyword: tetris"),
        ("/bin/ls", "file: /bin/ls"),
        ("struct::set", "provides: struct::set"),
        ("asembler", "description: assembler"),
        ("zoe", "author: Zoë Müller"),
        ("games mines", "name: mines, group: games"),
    ] {
        let hits = catalogue.find(query, PackageFilter::default());
        let matches: Vec<String> = hits[0].matches.iter().map(ToString::to_string).collect();
        assert_eq!(matches.join(", "), expected, "{query}");
    }
}

#[test]
fn filters_keep_to_an_ecosystem_and_a_group() {
    let catalogue = Catalogue::with(Vec::new());
    let fuzix = PackageFilter::new(Some("fuzix".parse().unwrap()), None);
    assert_eq!(catalogue.names("editor", fuzix), ["levee"]);

    let devel = PackageFilter::new(None, Some("Devel"));
    assert_eq!(catalogue.names("debugger", devel), ["insight"]);
}

#[test]
fn a_name_is_one_hit_whose_package_is_the_newest_build_that_matches() {
    let catalogue = Catalogue::with(vec![
        package("tcl/kit", "1", "gone.tcl kept.tcl"),
        package("tcl/kit", "2", "kept.tcl"),
    ]);

    let kept = catalogue.find("kept", PackageFilter::default());
    assert_eq!(kept.len(), 1);
    assert_eq!(kept[0].package.to_string(), "tcl/kit 2");
    assert_eq!(kept[0].others[0].package.to_string(), "tcl/kit 1");

    let gone = catalogue.find("gone", PackageFilter::default());
    assert_eq!(gone[0].package.to_string(), "tcl/kit 1");
}

#[test]
fn pages_of_hits_follow_on_from_each_other() {
    let catalogue = Catalogue::with(Vec::new());
    let query = SearchQuery::new("dos", PackageFilter::default());

    let mut paged = Vec::new();
    for start in (0..40).step_by(7) {
        let index = &catalogue.index;
        let page = index.find(
            &catalogue.packages,
            &catalogue.details,
            &query,
            start..start + 7,
        );
        paged.extend(page.unwrap().iter().map(|hit| hit.package.name.as_str()));
    }
    assert_eq!(paged.len(), 35);
    assert_eq!(paged, catalogue.names("dos", PackageFilter::default()));
}

#[test]
fn text_with_no_words_matches_nothing() {
    let catalogue = Catalogue::with(Vec::new());
    for query in ["", " ", "*", "\"(", "/", "\u{301}"] {
        assert!(catalogue.find(query, PackageFilter::default()).is_empty());
    }
}

#[test]
fn a_set_can_be_searched_by_its_records_alone() {
    let packages = Catalogue::with(Vec::new()).packages;
    let found = packages.search(&["json".to_owned(), "parsers".to_owned()]);
    let names: Vec<&str> = found.iter().map(|it| it.name.as_str()).collect();
    assert_eq!(names, ["json", "yaml"]);
    assert_eq!(packages.search(&[]).len(), packages.all().len());
}
