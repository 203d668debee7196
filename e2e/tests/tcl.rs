//! Tcl, held against a real tclsh.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_formats::{PackageSet, compare_versions, unsatisfied};
use oldstock_schemas::{Dependency, Need, Package};
use serde_json::Value;

use crate::support::{Outcome, Server, World, assert_has, noise, sha256};

const TCLLIB: &str = "/usr/share/tcltk/tcllib1.21";
const TKLIB: &str = "/usr/share/tcltk/tklib0.8";

/// Runs Tcl code that sees the core's own library, and otherwise only `folder`.
fn tclsh(world: &World, folder: &str, code: &str) -> Outcome {
    let set_path = format!("set auto_path [list $tcl_library [file normalize {folder}]]");
    world.try_sh(&format!(
        "tclsh8.6 /dev/stdin <<'END'\n{set_path}\n{code}\nEND"
    ))
}

/// A name and version that a package provides.
struct Provided {
    name: String,
    version: String,
}

/// What each package of a `list --json` provides.
fn provided_by_each(listing: &Value) -> Vec<Vec<Provided>> {
    let mut packages = Vec::new();
    for package in listing.as_array().unwrap() {
        let mut provided = Vec::new();
        for provide in package["provides"].as_array().unwrap() {
            provided.push(Provided {
                name: provide["name"].as_str().unwrap().to_owned(),
                version: provide["version"].as_str().unwrap().to_owned(),
            });
        }
        packages.push(provided);
    }
    packages
}

/// Choices that are the same on every run.
struct Random(std::vec::IntoIter<u8>);

impl Random {
    fn new(seed: u64) -> Self {
        Self(noise(seed, 200_000).into_iter())
    }

    fn below(&mut self, bound: usize) -> usize {
        usize::from(self.0.next().unwrap()) % bound
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.below(choices.len())]
    }
}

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

/// A version, another to compare it with, and requirements to hold it against.
struct VersionCase {
    version: String,
    other: String,
    requirements: String,
}

/// The numbers are few, so that equal and nearly equal versions are common.
fn random_version(random: &mut Random) -> String {
    let numbers = ["0", "1", "1", "2", "01", "10"];
    let joints = [
        random.pick(&["", "", ".", "a", "b"]),
        random.pick(&["", "", "."]),
    ];

    let mut tail = String::new();
    for joint in joints {
        let number = random.pick(&numbers);
        if !joint.is_empty() {
            tail += joint;
            tail += number;
        }
    }
    format!("{}{tail}", random.pick(&numbers))
}

fn version_cases(count: usize) -> Vec<VersionCase> {
    let mut random = Random::new(5);
    let mut cases = Vec::new();
    for number in 0..count {
        let version = random_version(&mut random);
        let other = random_version(&mut random);
        let third = random_version(&mut random);

        let forms = [
            other.clone(),
            format!("{other}-"),
            format!("{other}-{third}"),
            format!("{other}-{other}"),
            format!("{other} {third}"),
        ];
        let requirements = forms[number % forms.len()].clone();
        cases.push(VersionCase {
            version,
            other,
            requirements,
        });
    }
    cases
}

/// What tclsh prints for a Tcl word, for each of the words.
fn tclsh_answers(world: &World, words: &[String]) -> Vec<String> {
    let script: String = words.iter().map(|word| format!("puts {word}\n")).collect();
    world.write("cases.tcl", script);

    let output = world.sh("tclsh8.6 cases.tcl");
    let answers: Vec<String> = output.lines().map(str::to_owned).collect();
    assert_eq!(answers.len(), words.len());
    answers
}

#[test]
#[ignore = "needs tclsh"]
fn versions_are_ordered_as_tclsh_orders_them() {
    let cases = version_cases(5000);
    let questions: Vec<String> = cases
        .iter()
        .map(|case| format!("[package vcompare {} {}]", case.version, case.other))
        .collect();
    let answers = tclsh_answers(&World::new(), &questions);

    let tcl = "tcl".parse().unwrap();
    for (VersionCase { version, other, .. }, answer) in cases.iter().zip(answers) {
        let order = compare_versions(&tcl, &version.parse().unwrap(), &other.parse().unwrap());
        let ours = (order as i8).to_string();
        assert_eq!(ours, answer, "{version} against {other}");
    }
}

#[test]
#[ignore = "needs tclsh"]
fn requirements_are_met_as_tclsh_meets_them() {
    let world = World::new();
    let cases = version_cases(5000);
    let questions: Vec<String> = cases
        .iter()
        .map(|case| {
            format!(
                "[package vsatisfies {} {}]",
                case.version, case.requirements
            )
        })
        .collect();
    let answers = tclsh_answers(&world, &questions);

    // The sample `shout` is given each version, and `greeting` is made to require it.
    let shout_1_0 = world.ok("show --from samples shout --json");
    let greeting = world.ok("show --from samples greeting --json");
    let greeting: Package = serde_json::from_str(&greeting).unwrap();

    for (case, answer) in cases.into_iter().zip(answers) {
        let VersionCase {
            version,
            requirements,
            ..
        } = case;
        let shout = shout_1_0.replace("\"1.0\"", &format!("\"{version}\""));
        let shout: Package = serde_json::from_str(&shout).unwrap();
        let mut greeting = greeting.clone();
        let dependency = Dependency::new(shout.name.clone(), requirements.clone(), Need::Required);
        greeting.requires = vec![dependency];

        let is_met = unsatisfied(&PackageSet::new(vec![shout, greeting])).is_empty();
        let ours = u8::from(is_met).to_string();
        assert_eq!(ours, answer, "{version} against {requirements}");
    }
}

/// The start of an index that registers a name for each expression, which tells how the expression ended.
///
/// When Oldstock declines a command, `catch` sees an error with no message. Tcl's own errors always have one.
const EXPRESSION_PROBE: &str = r#"
    set ::seven 7
    set ::text abc
    array set ::table {key -2}
    proc probe {number expression} {
        global seven text table
        if {![catch {expr $expression} result]} {
            set outcome "value <$result>"
        } elseif {$result eq ""} {
            set outcome declined
        } else {
            set outcome error
        }
        package ifneeded "probe $number $outcome" 1 {}
    }
"#;

const OPERATORS: &[&str] = &[
    "||", "&&", "in", "ni", "eq", "ne", "==", "!=", "<=", ">=", "<", ">", "+", "-", "*", "/", "%",
];
const UNSUPPORTED_OPERATORS: &[&str] = &["**", "<<", ">>", "&", "|", "^"];

const SMALL_INTEGERS: &[&str] = &["0", "1", "2", "3", "7", "10", "-1", "-2", "-7"];

/// Each string is one kind of operand, with `;` between its examples.
const OTHER_OPERANDS: &[&str] = &[
    "0x10; 0X1e; 0b101; 0o17; 010; 007; 00; 08",
    "9007199254740992; 9007199254740993; 9223372036854775807; 9223372036854775808; \
     170141183460469231731687303715884105727; 170141183460469231731687303715884105728",
    "0.0; 1.0; 1.50; 8.6; .5; 5.; 08.5; 1e3; 1e+2; 25E-1; 0.0001; 1e-5; 1e16; 1.5e17; \
     9007199254740992.0; 1e999; Inf; NaN; 1eq1; Infeq1",
    "true; false; yes; no; on; off; TRUE; t; of; o; abc; 8.6.13; 1_0; $; sin(0); abs (1); ~1",
    r#""1"; " 7 "; "-0x10"; "0x-1"; "+2"; "--2"; "010"; "08"; "1.10"; "1e"; "inf"; "nan"; "\u00a01""#,
    r#""abc"; "ABC"; ""; " "; "8.6.13"; "yes"; " yes"; "n"; "\x41"; "\u00e9"; "$text$seven""#,
    "{}; {7}; {abc}; {1 2 7}; {abc {1 2} 0x10}; {{1}2}; {\"1\"2}; {$seven}; {1\\\n  2}",
    "$seven; ${seven}; $::text; $table(key); $unset; [llength {a b}]; [set text]; [expr {0x10}]",
];

fn random_operand(random: &mut Random) -> &'static str {
    if random.below(5) < 3 {
        return random.pick(SMALL_INTEGERS);
    }
    let examples: Vec<&str> = random.pick(OTHER_OPERANDS).split("; ").collect();
    random.pick(&examples)
}

/// Parts get parentheses only by chance, so that precedence decides how most of them group.
fn random_expression(random: &mut Random, depth: usize) -> String {
    if depth == 0 {
        return random_operand(random).to_owned();
    }

    let first = random_expression(random, depth - 1);
    match random.below(32) {
        0..=3 => format!("({first})"),
        4..=7 => format!("{}{first}", random.pick(&["!", "-", "+"])),
        8..=10 => {
            let then = random_expression(random, depth - 1);
            let otherwise = random_operand(random);
            format!("{first} ? {then} : {otherwise}")
        }
        // A small right operand keeps tclsh from computing an enormous power.
        11 => format!("({first} {} 2)", random.pick(UNSUPPORTED_OPERATORS)),
        _ => {
            let operator = random.pick(OPERATORS);
            let space = random.pick(&[" ", " ", " ", " ", " ", "", "\n"]);
            let second_depth = random.below(depth);
            let second = random_expression(random, second_depth);
            format!("{first} {operator}{space}{second}")
        }
    }
}

/// How each expression ended, by its number, from the names that [`EXPRESSION_PROBE`] registered.
fn probe_outcomes<'a>(names: impl Iterator<Item = &'a str>) -> BTreeMap<usize, &'a str> {
    let mut outcomes = BTreeMap::new();
    for name in names {
        if let Some(rest) = name.strip_prefix("probe ") {
            let (number, outcome) = rest.split_once(' ').unwrap();
            outcomes.insert(number.parse().unwrap(), outcome);
        }
    }
    outcomes
}

#[test]
#[ignore = "needs tclsh"]
fn an_expression_ends_as_it_does_in_tclsh_or_is_declined() {
    const COUNT: usize = 5000;
    const DEPTHS: usize = 4;

    let mut random = Random::new(8);
    let mut expressions = Vec::new();
    let mut index = EXPRESSION_PROBE.to_owned();
    for number in 0..COUNT {
        let expression = random_expression(&mut random, number % DEPTHS);
        index += &format!("probe {number} {{{expression}}}\n");
        expressions.push(expression);
    }
    let world = World::new();
    world.write("in/pkgIndex.tcl", index);

    let print_names = r"
        fconfigure stdout -encoding utf-8
        source in/pkgIndex.tcl
        puts [join [package names] \n]";
    let their_names = tclsh(&world, "none", print_names).ok();
    let theirs = probe_outcomes(their_names.lines());
    let our_names = provided_by_each(&world.json("list --from in")).remove(0);
    let ours = probe_outcomes(our_names.iter().map(|provided| provided.name.as_str()));

    let mut differences = Vec::new();
    let mut equal_values = 0;
    for (number, expression) in expressions.iter().enumerate() {
        let our_outcome = ours[&number];
        let their_outcome = theirs[&number];
        if our_outcome != their_outcome && our_outcome != "declined" {
            differences.push(format!("{expression}: {our_outcome}, not {their_outcome}"));
        } else if our_outcome.starts_with("value") {
            equal_values += 1;
        }
    }

    assert!(differences.is_empty(), "{}", differences.join("\n"));
    assert!(
        equal_values > COUNT * 2 / 3,
        "only {equal_values} expressions have a value"
    );
}

#[test]
#[ignore = "needs tclsh"]
fn names_that_differ_only_in_case_get_folders_of_their_own_and_load() {
    let world = World::new();
    world.tcl_package("in/upper", "Thing", "1", "proc upper {} {return U}");
    world.tcl_package("in/lower", "thing", "1", "proc lower {} {return l}");
    world.ok("install --from in --into lib Thing thing");

    let paths = world.paths("lib");
    let folded: BTreeSet<String> = paths.iter().map(|path| path.to_lowercase()).collect();
    assert_eq!(folded.len(), paths.len());

    let code = "package require Thing; package require thing; puts [upper][lower]";
    assert_eq!(tclsh(&world, "lib", code).ok(), "Ul");
}

#[test]
#[ignore = "needs tclsh"]
fn a_module_loads_from_the_library_folder() {
    let world = World::new();
    world.write("in/tiny-1.2.tm", "proc tiny {} {return t}");
    world.ok("install --from in --into lib tiny");

    let code = "package require tiny; puts [tiny]";
    assert_eq!(tclsh(&world, "lib", code).ok(), "t");
}

#[test]
fn indexing_and_installing_run_no_package_code() {
    let world = World::new();
    let touch = format!("close [open {} w]", world.path("ran").display());
    world.tcl_package("in", "sly", "1", &touch);
    let index = world.text("in/pkgIndex.tcl");
    world.write("in/pkgIndex.tcl", format!("{index}exec touch ran\n{touch}"));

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

/// The header of a 64-bit ELF library for RISC-V.
fn risc_v_library() -> [u8; 64] {
    let mut header = [0; 64];
    header[..7].copy_from_slice(b"\x7fELF\x02\x01\x01");
    header[16] = 3; // e_type: a shared library
    header[18] = 243; // e_machine: RISC-V
    header[20] = 1; // e_version
    header[52] = 64; // e_ehsize
    header
}

#[test]
fn a_binary_for_another_platform_needs_to_be_asked_for() {
    let world = World::new();
    let index = "package ifneeded fast 1 [list load [file join $dir libfast.so]]";
    world.write("in/pkgIndex.tcl", index);
    world.write("in/libfast.so", risc_v_library());

    world.fails("install --from in --into lib fast", "--platform");

    world.ok("install --from in --into lib fast --platform any");
    let paths = world.paths("lib");
    assert!(paths.iter().any(|path| path.ends_with("libfast.so")));
}

/// The samples' `greeting` is installed, and two newer versions of `shout` have appeared. It accepts only 1.1.
fn world_with_an_upgrade() -> World {
    let world = World::new();
    world.ok("install --from samples --into lib greeting");
    world.tcl_package("samples/shout-1.1", "shout", "1.1", "");
    world.tcl_package("samples/shout-2", "shout", "2.0", "");
    world
}

#[test]
fn an_upgrade_takes_the_newest_version_that_fits() {
    let world = world_with_an_upgrade();

    world.ok("upgrade --from samples --into lib");
    assert_eq!(
        world.names("status --into lib"),
        ["tcl/greeting 1.2", "tcl/shout 1.1"]
    );
}

#[test]
fn a_dry_run_of_an_upgrade_changes_nothing() {
    let world = world_with_an_upgrade();
    let before = world.tree("lib");

    let plan = world.ok("upgrade --from samples --into lib --dry-run");
    assert_eq!(plan, "replace tcl/shout 1.0 with 1.1");
    assert_eq!(world.tree("lib"), before);
}

/// `in/` holds `kit` 1 for Tcl 8, and `kit` 2 and `modern` 1 for Tcl 9.
fn world_with_packages_for_each_tcl() -> World {
    let world = World::new();
    for (name, version, tcl) in [("kit", "1", "8"), ("kit", "2", "9"), ("modern", "1", "9")] {
        let folder = format!("in/{name}{version}");
        world.tcl_package(&folder, name, version, "");

        let index = format!("{folder}/pkgIndex.tcl");
        let guard = format!("if {{![package vsatisfies [package provide Tcl] {tcl}]}} return\n");
        world.write(&index, guard + &world.text(&index));
    }
    world
}

#[test]
fn the_tcl_flag_picks_the_version_that_registers_on_that_tcl() {
    let world = world_with_packages_for_each_tcl();

    world.ok("install --from in --into default kit");
    assert_eq!(world.names("status --into default"), ["tcl/kit 1"]);

    world.ok("install --from in --into eight kit --tcl 8.6");
    assert_eq!(world.names("status --into eight"), ["tcl/kit 1"]);

    world.ok("install --from in --into nine kit --tcl 9.0");
    assert_eq!(world.names("status --into nine"), ["tcl/kit 2"]);
}

#[test]
fn a_package_for_another_tcl_is_refused_with_the_flag_to_give() {
    let world = world_with_packages_for_each_tcl();

    world.fails(
        "install --from in --into lib modern",
        "registers nothing on Tcl 8.6; choose the Tcl with --tcl",
    );
    assert!(world.paths("lib").is_empty());
}

#[test]
fn a_library_remembers_its_tcl() {
    let world = world_with_packages_for_each_tcl();
    world.ok("install --from in --into lib modern --tcl 9.0");

    world.ok("install --from in --into lib kit");
    assert_eq!(
        world.names("status --into lib"),
        ["tcl/kit 2", "tcl/modern 1"]
    );
}

#[test]
fn an_unknown_tcl_is_a_usage_error_that_lists_the_known_ones() {
    let outcome = World::new().run("install --from samples --into lib shout --tcl 7.6");

    assert_eq!(outcome.code, Some(2));
    assert_has(outcome.stderr, "choose from 8.6, 9.0");
}
