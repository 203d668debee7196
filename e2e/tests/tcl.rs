//! Tcl, held against a real tclsh.

use std::collections::BTreeSet;

use crate::support::{World, assert_has, noise};

const LIBRARIES: [&str; 2] = ["/usr/share/tcltk/tcllib1.21", "/usr/share/tcltk/tklib0.8"];

/// Runs Tcl code that sees the core's own library, and otherwise only `folder`.
fn tclsh(world: &World, folder: &str, code: &str) -> crate::support::Outcome {
    world.try_sh(&format!(
        "tclsh8.6 /dev/stdin <<'END'\nset auto_path [list $tcl_library [file normalize {folder}]]\n{code}\nEND"
    ))
}

#[test]
#[ignore = "needs tclsh and tcllib"]
fn mime_comes_from_a_server_with_its_dependencies_and_loads() {
    let world = World::new();
    let server = crate::support::Server::start(&world, &format!("--add {}", LIBRARIES[0]));
    assert_has(
        tclsh(&world, "lib", "package require mime").failed(),
        "can't find package mime",
    );
    assert_has(
        world.notes(&format!(
            "install --from {} --into lib tcl/mime",
            server.url
        )),
        "TCLLIBPATH",
    );
    let code = "package require mime; puts [mime::getbody [mime::initialize -canonical text/plain -string hello]]";
    assert_eq!(tclsh(&world, "lib", code).ok(), "hello");
}

#[test]
#[ignore = "needs tclsh, tcllib and tklib"]
fn each_folder_provides_what_tclsh_registers() {
    let (world, mut rows) = (World::new(), 0);
    let register = "set ::known [package names]
        foreach index [lsort [glob $library/*/pkgIndex.tcl]] {
            set dir [file dirname $index]
            source $index
            set found {}
            foreach name [package names] {
                if {$name in $::known} continue
                foreach version [package versions $name] {lappend found \"$name $version\"}
                package forget $name
            }
            if {[llength $found]} {puts [join [lsort $found] ,]}
        }";
    for library in LIBRARIES {
        let theirs = tclsh(
            &world,
            "none",
            &format!("set library {library}\n{register}"),
        )
        .ok();
        let theirs: BTreeSet<BTreeSet<String>> = theirs
            .lines()
            .map(|line| line.split(',').map(str::to_owned).collect())
            .collect();
        let provides = |package: &serde_json::Value| {
            let provides = package["provides"].as_array().unwrap().iter();
            provides
                .map(|it| {
                    format!(
                        "{} {}",
                        it["name"].as_str().unwrap(),
                        it["version"].as_str().unwrap()
                    )
                })
                .collect()
        };
        let ours = world
            .json(&format!("list --from {library}"))
            .as_array()
            .unwrap()
            .iter()
            .map(provides)
            .collect();
        assert_eq!(theirs, ours);
        rows += theirs.iter().map(BTreeSet::len).sum::<usize>();
    }
    assert_eq!(rows, 554);
}

#[test]
#[ignore = "needs tclsh and tcllib"]
fn every_package_that_loads_from_tcllib_loads_when_installed_alone() {
    let world = World::new();
    world.ok(&format!("add --publish {}", LIBRARIES[0]));
    let listed = world.json("list");
    let provides = listed
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|package| package["provides"].as_array().unwrap());
    let wanted: Vec<_> = provides
        .map(|it| {
            (
                it["name"].as_str().unwrap(),
                it["version"].as_str().unwrap(),
            )
        })
        .collect();
    let loads = |folder: &str, name: &str, version: &str| {
        tclsh(
            &world,
            folder,
            &format!("package require -exact {name} {version}; exit"),
        )
    };
    let try_all = |part: &[(&str, &str)]| {
        let loadable = part
            .iter()
            .filter(|(name, version)| loads(LIBRARIES[0], name, version).code == Some(0));
        let alone = loadable.inspect(|(name, version)| {
            let folder = format!("lib-{}-{version}", crate::support::sha256(name.as_bytes()));
            let installed = world.ok(&format!("install --into {folder} tcl/{name}@{version}"));
            assert!(
                installed.lines().count() <= 30,
                "{name} drags in:\n{installed}"
            );
            let outcome = loads(&folder, name, version);
            assert_eq!(
                outcome.code,
                Some(0),
                "{name} {version}: {}\n{installed}",
                outcome.stderr
            );
            std::fs::remove_dir_all(world.path(&folder)).unwrap();
        });
        alone.count()
    };
    let (first, second) = wanted.split_at(wanted.len() / 2);
    let loaded = std::thread::scope(|scope| {
        let other = scope.spawn(|| try_all(first));
        try_all(second) + other.join().unwrap()
    });
    assert!(loaded >= 401, "only {loaded} packages load");
}

#[test]
#[ignore = "needs tclsh"]
fn versions_and_requirements_agree_with_tclsh() {
    use oldstock_formats::{PackageSet, compare_versions, unsatisfied};
    use oldstock_schemas::{Dependency, Need, Package};

    let mut random = noise(5, 200_000).into_iter().map(usize::from);
    let mut pick = move |choices: &[&'static str]| choices[random.next().unwrap() % choices.len()];
    let mut version = || {
        let number = ["0", "1", "1", "2", "01", "10"];
        let tail = [pick(&["", "", ".", "a", "b"]), pick(&["", "", "."])]
            .map(|mark| (mark, pick(&number)));
        let tail: String = tail
            .iter()
            .filter(|(mark, _)| !mark.is_empty())
            .map(|(mark, number)| format!("{mark}{number}"))
            .collect();
        format!("{}{tail}", pick(&number))
    };
    let requirement = |form: usize, a: &str, b: &str| {
        [
            a.to_owned(),
            format!("{a}-"),
            format!("{a}-{b}"),
            format!("{a}-{a}"),
            format!("{a} {b}"),
        ][form % 5]
            .clone()
    };
    let cases: Vec<_> = (0..5000)
        .map(|form| (version(), version(), version(), form))
        .map(|(v, a, b, form)| (v, requirement(form, &a, &b), a))
        .collect();
    let ask = |(v, wanted, other): &(String, String, String)| {
        format!("puts \"[package vcompare {v} {other}] [package vsatisfies {v} {wanted}]\"\n")
    };
    let world = World::new();
    world.write("cases.tcl", cases.iter().map(ask).collect::<String>());
    let answers = world.sh("tclsh8.6 cases.tcl");
    assert_eq!(answers.lines().count(), cases.len());

    let sample = |name: &str| {
        serde_json::from_str::<Package>(&world.ok(&format!("show --from samples {name} --json")))
            .unwrap()
    };
    let (mut provider, mut user) = (sample("shout"), sample("greeting"));
    let template = serde_json::to_string(&provider).unwrap();
    for ((version, wanted, other), answer) in cases.iter().zip(answers.lines()) {
        provider =
            serde_json::from_str(&template.replace("\"1.0\"", &format!("\"{version}\""))).unwrap();
        user.requires = vec![Dependency::new(
            provider.name.clone(),
            wanted.clone(),
            Need::Required,
        )];
        let order = compare_versions(
            &provider.ecosystem,
            &provider.version,
            &other.parse().unwrap(),
        ) as i8;
        let satisfies = unsatisfied(&PackageSet::new(vec![provider, user.clone()])).is_empty();
        assert_eq!(
            format!("{order} {}", u8::from(satisfies)),
            answer,
            "{version} against {other} and {wanted}"
        );
    }
}

#[test]
#[ignore = "needs tclsh"]
fn modules_and_names_that_differ_only_in_case_load() {
    let world = World::new();
    world.tcl_package("in/upper", "Thing", "1", "proc upper {} {return U}");
    world.tcl_package("in/lower", "thing", "1", "proc lower {} {return l}");
    world.write("in/tiny-1.2.tm", "proc tiny {} {return t}");
    world.ok("install --from in --into lib Thing thing tiny");
    let paths = world.paths("lib");
    assert_eq!(
        paths
            .iter()
            .map(|path| path.to_lowercase())
            .collect::<BTreeSet<_>>()
            .len(),
        paths.len()
    );
    let code = "foreach name {Thing thing tiny} {package require $name}; puts [upper][lower][tiny]";
    assert_eq!(tclsh(&world, "lib", code).ok(), "Ult");
}

#[test]
fn indexing_and_installing_run_no_package_code() {
    let world = World::new();
    let touch = format!("close [open {} w]", world.path("ran").display());
    world.tcl_package("in", "sly", "1", &touch);
    world.write(
        "in/pkgIndex.tcl",
        format!("{}exec touch ran\n{touch}", world.text("in/pkgIndex.tcl")),
    );
    assert_has(world.notes("add --publish in"), "pkgIndex.tcl:2");
    world.ok("install --into lib sly");
    assert!(!world.has("ran"));
}

#[test]
fn a_name_that_nobody_provides_is_reported_and_not_fatal() {
    let world = World::new();
    world.tcl_package("in", "gui", "1", "package require Tk");
    assert_has(world.notes("install --from in --into lib gui"), "Tk");
    assert_eq!(world.names("status --into lib"), ["tcl/gui 1"]);
}

#[test]
fn a_binary_for_another_platform_needs_to_be_asked_for() {
    let world = World::new();
    // The header of a 64-bit ELF library for RISC-V.
    let mut library = [0; 64];
    library[..7].copy_from_slice(b"\x7fELF\x02\x01\x01");
    (library[16], library[18], library[20], library[52]) = (3, 243, 1, 64);
    world.write("in/libfast.so", library);
    world.write(
        "in/pkgIndex.tcl",
        "package ifneeded fast 1 [list load [file join $dir libfast.so]]",
    );
    world.fails("install --from in --into lib fast", "--platform");
    world.ok("install --from in --into lib fast --platform any");
    assert!(
        world
            .paths("lib")
            .iter()
            .any(|path| path.ends_with("libfast.so"))
    );
}

#[test]
fn upgrade_and_dry_run() {
    let world = World::new();
    world.ok("install --from samples --into lib greeting");
    world.tcl_package("samples/shout-1.1", "shout", "1.1", "");
    world.tcl_package("samples/shout-2", "shout", "2.0", "");
    let before = world.tree("lib");
    assert_eq!(
        world.ok("upgrade --from samples --into lib --dry-run"),
        "replace tcl/shout 1.0 with 1.1"
    );
    assert_eq!(world.tree("lib"), before);
    world.ok("upgrade --from samples --into lib");
    assert_eq!(
        world.names("status --into lib"),
        ["tcl/greeting 1.2", "tcl/shout 1.1"]
    );
}
