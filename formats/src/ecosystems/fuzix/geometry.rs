//! The two numbers that fix the size of a FUZIX filesystem.

use std::fmt;
use std::str::FromStr;

use oldstock_schemas::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::traits::format::written_as_string;

/// `ISIZE,FSIZE`: the number of the first data block, and the number of blocks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "String", into = "String")]
pub struct Geometry {
    pub(super) isize: u16,
    pub(super) fsize: u16,
}

written_as_string!(Geometry);

impl Default for Geometry {
    fn default() -> Self {
        Self {
            isize: 256,
            fsize: 65535,
        }
    }
}

impl FromStr for Geometry {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text
            .split_once(',')
            .map(|(isize, fsize)| (isize.trim().parse(), fsize.trim().parse()))
        {
            Some((Ok(isize @ 3..=8193), Ok(fsize))) if isize < fsize => Ok(Self { isize, fsize }),
            _ => Err(Error::new(format!(
                "`{text}` is not a geometry: give ISIZE,FSIZE with ISIZE from 3 to 8193, and FSIZE above it and at most 65535"
            ))),
        }
    }
}

impl fmt::Display for Geometry {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{},{}", self.isize, self.fsize)
    }
}
