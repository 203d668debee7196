//! The evaluator's `expr`, on seeded expressions.

use std::collections::BTreeMap;

use super::common::{Random, provided_by_each, tclsh};
use crate::support::World;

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
fn dict_format_and_array_unset_give_what_tclsh_gives() {
    let scripts = [
        "set all {}; dict for {k v} {a 1 b 2 a 3} {append all $k=$v,}; set all",
        "set all {}; dict for {k v} {a 1 b 2 c 3} {if {$v == 2} continue; append all $k}; set all",
        "dict for {k} {a 1} {}",
        "dict for {k v} {a 1 b} {}",
        "set d {a 1}; dict set d b 2; dict set d a 3; list $d [dict size $d] [dict values $d]",
        "list [dict keys {a 1 b 2 a 3}] [dict create a 1 a 2] [dict exists {a} a]",
        "format %d.%d 0x10 +7",
        "format {%03d|%3d|%-3d|%03d|%5s|%-5s|%%} 7 7 7 -7 ab ab",
        "format %d 1.5",
        "format %d-%s 1",
        "set b 1; array set a {xa 1 xb 2 b 3}; array unset a x*; list [array get a] $b",
        "set b 1; array set a {b 1 c 2}; array unset a b; list [array get a] $b",
        "set b 1; array set a {b 1}; array unset a; array unset b; list [array exists a] $b",
    ];

    let mut index = String::new();
    for (number, script) in scripts.iter().enumerate() {
        index += &format!(
            "if {{[catch {{apply {{{{}} {{{script}}}}}}} result]}} {{set result \"error [expr {{$result ne {{}}}}]\"}}
             package ifneeded \"probe {number} <$result>\" 1 {{}}\n"
        );
    }
    let world = World::new();
    world.write("in/pkgIndex.tcl", index);

    let code = "source in/pkgIndex.tcl; puts [join [lsort [lsearch -all -inline [package names] probe*]] \\n]";
    let expected = tclsh(&world, "none", code).ok();
    let provided = provided_by_each(&world.json("list --from in")).remove(0);
    let names: Vec<String> = provided.into_iter().map(|it| it.name).collect();
    assert_eq!(names.join("\n"), expected);
    assert_eq!(names.len(), scripts.len());
}
