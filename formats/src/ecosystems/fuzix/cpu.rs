//! The CPUs that FUZIX runs on, and the byte order that an image for one must have.

use oldstock_schemas::{Error, Result, Warning};

use super::on_disk::Endian;

/// By the names of FUZIX's `Kernel/cpu-*` folders, and of those CPUs' close relatives.
const BIG_ENDIAN_CPUS: [&str; 17] = [
    "6303", "6309", "6800", "68000", "68008", "68010", "68020", "68030", "6803", "6809", "68hc11",
    "68k", "m68k", "super8", "tms9995", "wrx6", "z8",
];

/// The PDP-11 is not here: its 32-bit numbers are in neither order.
const LITTLE_ENDIAN_CPUS: [&str; 22] = [
    "6502", "65c02", "65c816", "8070", "8080", "8085", "8086", "armm0", "armm4", "esp32",
    "esp8266", "ez80", "ez80_z80", "msp430x", "ns32k", "r2k", "r3ka", "riscv32", "z180", "z280",
    "z80", "z80u",
];

/// A CPU whose byte order is known.
#[derive(Clone, Copy)]
pub(super) struct Cpu {
    pub(super) name: &'static str,
    pub(super) endian: Endian,
}

impl Cpu {
    /// The name may be in any letter case.
    pub(super) fn named(name: &str) -> Option<Self> {
        let families = [
            (BIG_ENDIAN_CPUS.as_slice(), Endian::Big),
            (LITTLE_ENDIAN_CPUS.as_slice(), Endian::Little),
        ];
        for (names, endian) in families {
            if let Some(name) = names.iter().find(|known| known.eq_ignore_ascii_case(name)) {
                return Some(Self { name, endian });
            }
        }
        None
    }
}

const BYTE_ORDER_HINT: &str = "choose with --big-endian or --little-endian";

/// All that says which machine an image is for.
pub(super) struct Machine<'a> {
    /// The recipe's byte order.
    pub(super) asked_endian: Option<Endian>,
    /// That of a package's `set-endian`.
    pub(super) package_endian: Option<Endian>,
    /// The recipe's CPU, or else that of a package's `set-cpu`.
    pub(super) cpu: Option<&'a str>,
    /// The variant that the packages are from, which is often named for its CPU.
    pub(super) variant: Option<&'a str>,
}

impl Machine<'_> {
    pub(super) fn known_cpu(&self) -> Option<Cpu> {
        let named = self.cpu.and_then(Cpu::named);
        named.or_else(|| self.variant.and_then(Cpu::named))
    }

    /// Layout 1 takes no notice of the CPU.
    pub(super) fn stated_endian(&self) -> Option<Endian> {
        self.asked_endian.or(self.package_endian)
    }

    /// Warns if the variant is for a CPU of the other byte order, or if it leaves the order to a guess.
    pub(super) fn variant_warning(&self) -> Option<Warning> {
        let variant = self.variant?;
        let Some(built_for) = Cpu::named(variant) else {
            if self.cpu.is_some() || self.stated_endian().is_some() {
                return None;
            }
            let cause =
                format!("the variant `{variant}` is no known CPU, so the image is little-endian");
            return Some(Warning::new(cause).hint(BYTE_ORDER_HINT));
        };

        let cpu = self.known_cpu()?;
        if cpu.endian == built_for.endian {
            return None;
        }
        let cause = format!(
            "the image is for the {}, but its programs are those of the variant {variant}",
            cpu.name
        );
        Some(Warning::new(cause).hint("give --cpu and --variant for the same machine"))
    }

    /// The recipe's byte order; or else that of the CPU or the packages, which must agree.
    pub(super) fn byte_order(&self, warnings: &mut Vec<Warning>) -> Result<Endian> {
        let Some(cpu) = self.known_cpu() else {
            if let Some(stated) = self.stated_endian() {
                return Ok(stated);
            }
            if let Some(name) = self.cpu {
                let cause = format!(
                    "the byte order of the CPU `{name}` is not known, so the image is little-endian"
                );
                warnings.push(Warning::new(cause).hint(BYTE_ORDER_HINT));
            }
            return Ok(Endian::Little);
        };

        let Cpu { name, endian } = cpu;
        if let Some(asked) = self.asked_endian {
            if asked != endian {
                let cause = format!(
                    "the image is {asked}-endian as asked, but the {name} is {endian}-endian and cannot mount it"
                );
                warnings.push(Warning::new(cause).hint(format!("leave out --{asked}-endian")));
            }
            return Ok(asked);
        }

        if let Some(set) = self.package_endian
            && set != endian
        {
            let cause =
                format!("a package has `set-endian {set}`, but the {name} is {endian}-endian");
            return Err(Error::new(cause).hint(BYTE_ORDER_HINT));
        }
        Ok(endian)
    }
}
