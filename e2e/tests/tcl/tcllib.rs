//! Debian's tcllib and tklib.

use std::collections::BTreeSet;

use super::common::{Provided, provided_by_each, tclsh};
use crate::support::{Outcome, Server, World, assert_has, sha256};

const TCLLIB: &str = "/usr/share/tcltk/tcllib1.21";
const TKLIB: &str = "/usr/share/tcltk/tklib0.8";

#[test]
#[ignore = "needs tclsh and tcllib"]
fn mime_comes_from_a_server_with_its_dependencies_and_loads() {
    let world = World::new();
    let server = Server::start(&world, &format!("--add {TCLLIB}"));
    let before = tclsh(&world, "lib", "package require mime").failed();
    assert_has(before, "can't find package mime");

    let url = &server.url;
    let notes = world.notes(&format!("install --from {url} --into lib tcl/mime"));
    assert_has(notes, "TCLLIBPATH");

    let code = "
        package require mime
        puts [mime::getbody [mime::initialize -canonical text/plain -string hello]]";
    assert_eq!(tclsh(&world, "lib", code).ok(), "hello");
}

/// For each folder of a library, the `NAME VERSION` of all that it registers.
type Registrations = BTreeSet<BTreeSet<String>>;

fn registered_by_tclsh(world: &World, library: &str) -> Registrations {
    let print_a_line_for_each_folder = r#"
        set ::known [package names]
        foreach index [lsort [glob $library/*/pkgIndex.tcl]] {
            set dir [file dirname $index]
            source $index
            set found {}
            foreach name [package names] {
                if {$name in $::known} continue
                foreach version [package versions $name] {lappend found "$name $version"}
                package forget $name
            }
            if {[llength $found]} {puts [join [lsort $found] ,]}
        }"#;
    let code = format!("set library {library}\n{print_a_line_for_each_folder}");

    let mut folders = Registrations::new();
    for line in tclsh(world, "none", &code).ok().lines() {
        folders.insert(line.split(',').map(str::to_owned).collect());
    }
    folders
}

fn registered_by_oldstock(world: &World, library: &str) -> Registrations {
    let listing = world.json(&format!("list --from {library}"));

    let mut folders = Registrations::new();
    for provided in provided_by_each(&listing) {
        let names = provided
            .iter()
            .map(|Provided { name, version }| format!("{name} {version}"));
        folders.insert(names.collect());
    }
    folders
}

#[test]
#[ignore = "needs tclsh, tcllib and tklib"]
fn each_folder_provides_what_tclsh_registers() {
    let world = World::new();

    let mut count = 0;
    for library in [TCLLIB, TKLIB] {
        let expected = registered_by_tclsh(&world, library);
        assert_eq!(registered_by_oldstock(&world, library), expected);
        count += expected.iter().map(BTreeSet::len).sum::<usize>();
    }
    assert_eq!(count, 554);
}

fn load(world: &World, folder: &str, Provided { name, version }: &Provided) -> Outcome {
    // Without `exit`, a package that loads Tk would keep tclsh waiting for events.
    let code = format!("package require -exact {name} {version}; exit");
    tclsh(world, folder, &code)
}

fn assert_loads_when_installed_alone(world: &World, package: &Provided) {
    let Provided { name, version } = package;
    let folder = format!("lib-{}-{version}", sha256(name.as_bytes()));

    let installed = world.ok(&format!("install --into {folder} tcl/{name}@{version}"));
    assert!(
        installed.lines().count() <= 30,
        "{name} drags in:\n{installed}"
    );

    let Outcome { code, stderr, .. } = load(world, &folder, package);
    assert_eq!(code, Some(0), "{name} {version}: {stderr}\n{installed}");
    std::fs::remove_dir_all(world.path(&folder)).unwrap();
}

/// Installs and loads each package that loads from the whole of tcllib, and gives their number.
fn install_and_load_each(world: &World, packages: &[Provided]) -> usize {
    let mut count = 0;
    for package in packages {
        if load(world, TCLLIB, package).code == Some(0) {
            assert_loads_when_installed_alone(world, package);
            count += 1;
        }
    }
    count
}

#[test]
#[ignore = "needs tclsh and tcllib"]
fn every_package_that_loads_from_tcllib_loads_when_installed_alone() {
    let world = World::new();
    world.ok(&format!("add --publish {TCLLIB}"));
    let by_folder = provided_by_each(&world.json("list"));
    let packages: Vec<Provided> = by_folder.into_iter().flatten().collect();

    let (first_half, second_half) = packages.split_at(packages.len() / 2);
    let loaded = std::thread::scope(|scope| {
        let other_thread = scope.spawn(|| install_and_load_each(&world, first_half));
        install_and_load_each(&world, second_half) + other_thread.join().unwrap()
    });
    assert!(loaded >= 401, "only {loaded} packages load");
}
