//! Running `oldstock` as a user whom permissions bind.

use std::os::unix::process::CommandExt;
use std::process::Command;

use super::{Outcome, World};

/// Stands in for root where a test needs permissions to count.
const STAND_IN: u32 = 40_001;

pub(crate) struct User<'a> {
    world: &'a World,
    /// `None` for whoever runs the tests.
    account: Option<Account>,
}

struct Account {
    user: u32,
    group: u32,
    /// Holds `oldstock`, since the build folder may be closed to this user.
    programs: tempfile::TempDir,
}

fn is_root(world: &World) -> bool {
    world.sh("id -u") == "0"
}

impl<'a> User<'a> {
    /// The owner of all that is in the world: the caller, or another in place of root.
    pub(crate) fn owning(world: &'a World) -> Self {
        if !is_root(world) {
            return Self {
                world,
                account: None,
            };
        }
        world.sh(&format!("chown -R {STAND_IN}:{STAND_IN} ."));
        Self::new(world, STAND_IN, STAND_IN)
    }

    /// Any user, who may look into the world. Only root can act as one.
    pub(crate) fn new(world: &'a World, user: u32, group: u32) -> Self {
        assert!(is_root(world), "this test must be run as root");

        let programs = tempfile::tempdir().unwrap();
        let folder = programs.path().display();
        let built = env!("CARGO_BIN_EXE_oldstock");
        world.sh(&format!(
            "chmod 755 . '{folder}'; ln '{built}' '{folder}' || cp '{built}' '{folder}'"
        ));

        let account = Account {
            user,
            group,
            programs,
        };
        Self {
            world,
            account: Some(account),
        }
    }

    /// A shell command that ends by starting `oldstock`, which is `$0`.
    fn through_shell(&self, script: &str, arguments: &str) -> Command {
        let mut command = self.world.program("sh");
        command.args(["-c", script]);
        match &self.account {
            Some(account) => command
                .arg(account.programs.path().join("oldstock"))
                .uid(account.user)
                .gid(account.group),
            None => command.arg(env!("CARGO_BIN_EXE_oldstock")),
        };
        command.args(arguments.split_whitespace());
        command
    }

    pub(crate) fn command(&self, arguments: &str) -> Command {
        self.through_shell(r#"exec "$0" "$@""#, arguments)
    }

    pub(crate) fn run(&self, arguments: &str) -> Outcome {
        Outcome::of(&mut self.command(arguments))
    }

    pub(crate) fn run_with_umask(&self, umask: &str, arguments: &str) -> Outcome {
        let script = format!(r#"umask {umask}; exec "$0" "$@""#);
        Outcome::of(&mut self.through_shell(&script, arguments))
    }
}
