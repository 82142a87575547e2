//! Sizes and times as flags give them.

use std::time::Duration;

/// Keeps every sum of times far from overflow.
const LONGEST: Duration = Duration::from_secs(100 * 365 * 86_400);

/// Such as `1048576`, `500MB`, `2GiB` or Kubernetes' `2Gi`.
pub(super) fn parse_bytes(text: &str) -> Result<u64, String> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.to_ascii_lowercase();
    let unit = unit.strip_suffix('b').unwrap_or(&unit);
    let (prefix, base) = unit.strip_suffix('i').map_or((unit, 1000f64), |prefix| (prefix, 1024.0));
    let power = ["", "k", "m", "g", "t"].iter().position(|known| *known == prefix);
    let bytes = number.trim().parse::<f64>().ok().zip(power).map(|(number, power)| number * base.powi(power as i32));
    let bytes = bytes.filter(|bytes| *bytes >= 1.0).ok_or("give a size above 0, such as 1048576, 500MB or 2GiB")?;
    Ok(bytes as u64)
}

/// Seconds, or a number with a unit such as `500ms`, `6h` or `7d`.
pub(super) fn parse_time(text: &str) -> Result<Duration, String> {
    let time = match text.parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => humantime::parse_duration(text).ok(),
    };
    Ok(time.filter(|time| *time <= LONGEST).ok_or("give a time such as 30s, 6h or 7d, of at most 100 years")?)
}

/// The same, for what would spin or fail at once if it were much shorter.
pub(super) fn parse_period(text: &str) -> Result<Duration, String> {
    Some(parse_time(text)?).filter(|time| time.as_secs() >= 1).ok_or_else(|| "give at least 1s".to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_with_their_units() {
        let sizes = ["1024", "1.5kB", "500MB", "2GiB", "2Gi", "3 M"].map(|text| parse_bytes(text).unwrap());
        assert_eq!(sizes, [1024, 1500, 500_000_000, 2 << 30, 2 << 30, 3_000_000]);
        assert!(["", "0", "-1", "GiB", "1XB", "inf"].iter().all(|text| parse_bytes(text).is_err()));
    }

    #[test]
    fn times_are_seconds_unless_they_have_a_unit() {
        assert_eq!(["0", "1.5", "6h", "7d"].map(|text| parse_time(text).unwrap().as_secs()), [0, 1, 21_600, 604_800]);
        assert!(["", "-1", "nan", "1e30", "soon"].iter().all(|text| parse_time(text).is_err()));
        assert!(parse_period("0").is_err());
    }
}
