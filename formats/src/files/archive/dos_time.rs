//! Dates as DOS and zip files keep them.

/// The year that DOS counts from.
const FIRST_YEAR: u16 = 1980;

/// The days from 1 March of the year 0 to 1 January 1970.
const DAYS_TO_UNIX_EPOCH: u64 = 719_468;

/// A date as DOS keeps it: no time zone, and two-second steps from 1980.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct DosTime {
    /// From the top: 7 bits of years since 1980, 4 of the month and 5 of the day.
    pub(crate) date: u16,
    /// From the top: 5 bits of the hour, 6 of the minute and 5 of half the second.
    pub(crate) time: u16,
}

impl Default for DosTime {
    /// 1 January 1980, the first day that DOS knows.
    fn default() -> Self {
        Self {
            date: (1 << 5) | 1,
            time: 0,
        }
    }
}

impl DosTime {
    /// Year, month, day, hour, minute, second.
    pub(crate) fn fields(self) -> [u16; 6] {
        let year = FIRST_YEAR + (self.date >> 9);
        let month = (self.date >> 5) & 0xf;
        let day = self.date & 0x1f;
        let hour = self.time >> 11;
        let minute = (self.time >> 5) & 0x3f;
        let second = (self.time & 0x1f) * 2;
        [year, month, day, hour, minute, second]
    }

    /// `YYYY-MM-DDTHH:MM:SS`.
    pub(crate) fn iso(self) -> String {
        let [year, month, day, hour, minute, second] = self.fields();
        format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")
    }

    /// The date read as UTC, so that it does not depend on the host's time zone.
    pub(crate) fn unix_seconds(self) -> u64 {
        let [year, month, day, hour, minute, second] = self.fields().map(u64::from);
        let hours = days_since_1970(year, month, day) * 24 + hour;
        (hours * 60 + minute) * 60 + second
    }
}

/// Unlike a calendar library, this takes any fields that a zip may hold, such as a 31st of February.
fn days_since_1970(year: u64, month: u64, day: u64) -> u64 {
    // Counting years from March puts the leap day last.
    let years = if month > 2 { year } else { year - 1 };
    let months = if month > 2 { month - 3 } else { month + 9 };

    let leap_days = years / 4 - years / 100 + years / 400;
    // From March on, the lengths of the months repeat every five months, which are 153 days.
    let days_before_month = (153 * months + 2) / 5;
    years * 365 + leap_days + days_before_month + day - 1 - DAYS_TO_UNIX_EPOCH
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dos_dates_convert_as_utc() {
        assert_eq!(DosTime::default().unix_seconds(), 315_532_800);
        let leap_day = DosTime {
            date: 20 << 9 | 2 << 5 | 29,
            time: 23 << 11 | 59 << 5 | 29,
        };
        assert_eq!(leap_day.iso(), "2000-02-29T23:59:58");
        assert_eq!(leap_day.unix_seconds(), 951_868_798);
    }
}
