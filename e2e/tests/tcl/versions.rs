//! Versions and requirements, on seeded cases.

use oldstock_formats::{PackageSet, compare_versions, unsatisfied};
use oldstock_schemas::{Dependency, Need, Package};

use super::common::Random;
use crate::support::World;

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
