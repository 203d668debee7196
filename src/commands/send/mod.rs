//! `oldstock send`.

mod batch;
mod line;

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use oldstock_formats::IMP_EXPORT_END_OF_BATCH;
use oldstock_schemas::{Error, Progress, Result};
use tracing::debug;

use self::batch::{Application, Batch, OutgoingFile};
use self::line::Line;
use crate::context::{Context, parse_duration};
use crate::terminal::count;

/// The rates that the Z88's Panel offers.
const BAUD_RATES: [u32; 8] = [75, 300, 600, 1200, 2400, 9600, 19200, 38400];

/// The time that the Z88 is given to open or close a file. Without it, OZ 4.7 lost characters there.
const SETTLING_TIME: Duration = Duration::from_millis(500);

/// Send files to a Z88 by serial cable, for its Imp-Export to receive
#[derive(Args)]
#[command(
    after_help = "Example:\n  oldstock image z88 --from ~/cards -o forth.app camelforth\n  oldstock send --port /dev/ttyUSB0 forth.app notes.txt=:RAM.1/forth.txt"
)]
pub(crate) struct SendFiles {
    /// The files; NAME.app brings NAME.ap0 and its other parts along
    #[arg(required = true, value_name = "FILE[=NAME]")]
    files: Vec<String>,
    /// The serial port, such as /dev/ttyUSB0 or COM3
    #[arg(long, value_name = "DEVICE")]
    port: PathBuf,
    /// The rate that the Z88's Panel is set to
    #[arg(long, value_name = "RATE", default_value = "9600", value_parser = parse_baud_rate)]
    baud: u32,
    /// How long the Z88 may hold up the transfer
    #[arg(long, value_name = "DURATION", default_value = "60s", value_parser = parse_timeout)]
    timeout: Duration,
}

fn parse_baud_rate(text: &str) -> Result<u32> {
    if let Ok(rate) = text.parse()
        && BAUD_RATES.contains(&rate)
    {
        return Ok(rate);
    }

    let rates = BAUD_RATES.map(|rate| rate.to_string()).join(", ");
    Err(Error::new(format!("the Z88 has only these rates: {rates}")))
}

fn parse_timeout(text: &str) -> Result<Duration> {
    let timeout = parse_duration(text)?;
    if timeout.is_zero() {
        return Err(Error::new(
            "the Z88 pauses every transfer, so it needs some time",
        ));
    }
    Ok(timeout)
}

impl SendFiles {
    pub(crate) fn run(self, context: &Context) -> Result<()> {
        // Whatever may be refused comes before the user is asked to do anything.
        let batch = Batch::read(&self.files)?;
        let mut line = Line::open(&self.port, self.baud, self.timeout)?;
        self.wait_for_user(context)?;

        let progress = &*context.terminal;
        for (sent, file) in batch.files.iter().enumerate() {
            send_file(&mut line, file, progress).map_err(|error| {
                let cut_at = format!(
                    "{} had been sent; {} is missing or cut short on the Z88",
                    count(sent, "whole file"),
                    file.name
                );
                error.details([cut_at])
            })?;
            context.note(format!("Sent {}: {}", file.name, count(file.size, "byte")));
        }
        line.send(IMP_EXPORT_END_OF_BATCH, progress)?;

        context
            .note("The Z88 does not answer, so look at its screen: it should have named each file");
        if let Some(application) = &batch.application {
            context.note(how_to_install(application));
        }
        Ok(())
    }

    /// With no terminal there is nobody to ask, and the Z88 is taken to be waiting.
    fn wait_for_user(&self, context: &Context) -> Result<()> {
        context.note("On the Z88, where [] is the square key:");
        context.note_details([
            format!(
                "press []S, and see that the Panel has {} baud both ways, parity None and Xon/Xoff Yes",
                self.baud
            ),
            "press []X for Imp-Export, then B for batch receive, then ENTER".to_owned(),
        ]);
        if !io::stdin().is_terminal() {
            return Ok(());
        }

        context.note("Then press Enter here to start");
        if io::stdin().read_line(&mut String::new())? == 0 {
            return Err(Error::new("nothing was sent, because the input ended"));
        }
        Ok(())
    }
}

fn how_to_install(application: &Application) -> String {
    match application {
        Application::WithParts(name) => format!(
            "To install it, press []F for the Filer, mark {name} with TAB, and press []ZI for \
             Installer (on OZ 4.6 or later, press INDEX instead)"
        ),
        Application::Compressed(name) => format!(
            "{name} is compressed, so only OZ 5 can install it: press INDEX, type <>INS, and name it"
        ),
    }
}

fn send_file(line: &mut Line, file: &OutgoingFile, progress: &dyn Progress) -> Result<()> {
    let pieces = [&file.encoded.opening, &file.encoded.rest];
    let characters: usize = pieces.iter().map(|piece| piece.len()).sum();
    progress.stage(&format!("Sending {}", file.name), characters as u64);

    for piece in pieces {
        line.send(piece, progress)?;
        std::thread::sleep(SETTLING_TIME);
    }
    debug!(name = ?file.name, characters, "sent a file");
    Ok(())
}
