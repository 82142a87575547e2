//! pandas' periods, such as months, which it stores as their count since 1970.

use arrow_schema::Field;
use chrono::Weekday;

use super::spelling::{DAY, NANOSECONDS, date, moment};

/// Such as `M` or `2W-SUN`. None for a field of any other type.
pub(super) fn frequency(field: &Field) -> Option<String> {
    let note = |key: &str| field.metadata().get(key);
    let json = note("ARROW:extension:metadata")
        .filter(|_| note("ARROW:extension:name").is_some_and(|name| name == "pandas.period"))?;
    Some(serde_json::from_str::<serde_json::Value>(json).ok()?["freq"].as_str()?.to_owned())
}

/// Spells a period as pandas shows it. None for an unknown frequency.
pub(super) fn speller(frequency: &str) -> Option<Box<dyn Fn(i128) -> String>> {
    let unit = frequency.trim_start_matches(|each: char| each.is_ascii_digit());
    let (unit, anchor) = unit.split_once('-').unwrap_or((unit, "SUN"));
    let ticks = |length: i128| -> Box<dyn Fn(i128) -> String> { Box::new(move |count| moment(count * length)) };
    Some(match unit {
        "Y" | "A" => Box::new(|count| (1970 + count).to_string()),
        "Q" => Box::new(|count| format!("{}Q{}", 1970 + count.div_euclid(4), count.rem_euclid(4) + 1)),
        "M" => Box::new(|count| format!("{:04}-{:02}", 1970 + count.div_euclid(12), count.rem_euclid(12) + 1)),
        "W" => {
            // 1970 began on a Thursday, four days after a Sunday.
            let first_end = i128::from(anchor.parse::<Weekday>().ok()?.num_days_from_sunday()) - 4;
            let day = move |count: i128, before_end: i128| date((first_end + 7 * count - before_end) * DAY);
            Box::new(move |count| format!("{}/{}", day(count, 6), day(count, 0)))
        }
        // Business days.
        "B" => Box::new(|count| date((7 * (count + 3).div_euclid(5) + (count + 3).rem_euclid(5) - 3) * DAY)),
        "D" => Box::new(|count| date(count * DAY)),
        "h" | "H" => ticks(3600 * NANOSECONDS),
        "min" | "T" => ticks(60 * NANOSECONDS),
        "s" | "S" => ticks(NANOSECONDS),
        "ms" | "L" => ticks(1_000_000),
        "us" | "U" => ticks(1000),
        "ns" | "N" => ticks(1),
        _ => return None,
    })
}
