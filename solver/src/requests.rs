//! The options that name columns, checked and resolved to features.

use super::annotations::Censored;
use super::error::{Error, Result};
use super::kinds::Dropout;
use super::{Names, Options};

const FREE: [Option<f64>; 2] = [Some(f64::NEG_INFINITY), Some(f64::INFINITY)];

/// What the user asks of each feature's fills. What is None stays as the data or the model has it.
#[derive(Clone, Debug, Default)]
pub(super) struct Requests {
    /// Whether the bounds that the data suggests are turned off.
    pub is_unbounded: bool,
    /// For each feature, its low end and its high end.
    pub bounds: Vec<[Option<f64>; 2]>,
    pub round: Option<bool>,
    /// For each feature.
    pub censored: Option<Vec<bool>>,
    pub censored_above: Option<Vec<bool>>,
    pub angles: Option<Vec<bool>>,
    /// For each feature, and then for each category.
    pub leave: Option<Vec<bool>>,
    pub max_gap: Option<usize>,
    /// As the user, the data or the model has it.
    pub dropout: Option<Dropout>,
}

impl Requests {
    pub fn new(options: &Options, features: usize, categories: usize, names: &dyn Names) -> Result<Self> {
        let of_numbers = |wanted: &[&str]| names.find(wanted, features);
        let of_any = |wanted: &[&str]| names.find_filled(wanted, features);
        let items = options.bounds.iter().flatten().map(|item| item.trim());
        let (nones, declared): (Vec<_>, Vec<_>) = items.partition(|item| item.eq_ignore_ascii_case("none"));
        let censored = named("censored", &options.censored, "all", features, of_numbers)?;
        let censored_above = named("censored_above", &options.censored_above, "all", features, of_numbers)?;
        let mut sides = censored.iter().flatten().zip(censored_above.iter().flatten());
        if let Some(feature) = sides.position(|(&below, &above)| below && above) {
            let problem = format!("names {}, and so does `censored`. Give it to one", names.feature(feature));
            return Err(invalid("censored_above", problem));
        }
        Ok(Self {
            is_unbounded: !nones.is_empty(),
            bounds: bounds(&declared, features, names)?,
            round: options.round,
            censored,
            censored_above,
            angles: named("angles", &options.angles, "none", features, of_numbers)?,
            leave: named("leave", &options.leave, "none", features + categories, of_any)?,
            max_gap: options.max_gap,
            dropout: None,
        })
    }

    /// Refuses bounds that leave no room for a censored cell.
    pub fn check(&self, cells: impl Iterator<Item = Censored>, names: &dyn Names) -> Result<()> {
        for Censored { point, feature, limit, is_above, .. } in cells {
            let (side, end) = match self.bounds[feature] {
                [_, Some(high)] if is_above && high < limit => ("above", format!("at most {high}")),
                [Some(low), _] if !is_above && low > limit => ("below", format!("at least {low}")),
                _ => continue,
            };
            let (point, feature) = (names.point(point), names.feature(feature));
            let problem = format!("keeps {feature} {end}, but its censored value in {point} lies {side} {limit}");
            return Err(invalid("bounds", format!("{problem}. Widen the bounds")));
        }
        Ok(())
    }
}

/// A column's own item wins over a pattern such as `q*`, and that over `*`, end by end.
fn bounds(items: &[&str], features: usize, names: &dyn Names) -> Result<Vec<[Option<f64>; 2]>> {
    let parsed = items.iter().map(|item| parse(item)).collect::<Result<Vec<_>>>()?;
    let (for_all, mut named): (Vec<_>, Vec<_>) = parsed.into_iter().partition(|(column, _)| *column == "*");
    let common = match for_all[..] {
        [] => [None; 2],
        [(_, ends)] => ends,
        _ => return Err(invalid("bounds", "has `*` twice. Give it once".into())),
    };
    named.sort_by_key(|(column, _)| !column.contains('*'));
    let columns: Vec<_> = named.iter().map(|(column, _)| *column).collect();
    let found = names.find(&columns, features).map_err(|problem| invalid("bounds", problem))?;
    let (mut bounds, mut by_pattern) = (vec![common; features], vec![None; features]);
    for (features, (column, [low, high])) in found.into_iter().zip(named) {
        let is_pattern = column.contains('*');
        for feature in features {
            if by_pattern[feature].replace(is_pattern) == Some(is_pattern) {
                return Err(invalid("bounds", format!("names {} twice. Give it once", names.feature(feature))));
            }
            bounds[feature] = [low.or(bounds[feature][0]), high.or(bounds[feature][1])];
            check_order(bounds[feature], || format!("{}, with those of `*`,", names.feature(feature)))?;
        }
    }
    Ok(bounds)
}

/// A name may hold colons, so the ends are taken from the right.
fn parse(item: &str) -> Result<(&str, [Option<f64>; 2])> {
    let shown: String = item.chars().take(60).flat_map(char::escape_debug).collect();
    let malformed = || {
        let form = "COLUMN:LOW:HIGH, such as rain:0: or *:1:5, with a decimal point. Either end may be empty";
        invalid("bounds", format!("has '{shown}', but each item must be `none` or {form}"))
    };
    let [high, low, column] = item.rsplitn(3, ':').map(str::trim).collect::<Vec<_>>()[..] else {
        return Err(malformed());
    };
    let end = |text: &str, wrong: f64| match text.parse::<f64>() {
        _ if text.is_empty() => Ok(None),
        Ok(value) if !value.is_nan() && value != wrong => Ok(Some(value)),
        _ => Err(malformed()),
    };
    let ends = [end(low, f64::INFINITY)?, end(high, f64::NEG_INFINITY)?];
    check_order(ends, || format!("'{shown}'"))?;
    Ok((column, if ends == [None; 2] { FREE } else { ends }))
}

fn check_order(ends: [Option<f64>; 2], place: impl Fn() -> String) -> Result<()> {
    match ends {
        [Some(low), Some(high)] if low > high => {
            Err(invalid("bounds", format!("of {} cross: {low} is above {high}. Give the low end first", place())))
        }
        _ => Ok(()),
    }
}

/// For each of so many columns, whether an option names it. The option may hold the `keyword` all or none instead.
fn named(
    option: &'static str,
    wanted: &Option<Vec<String>>,
    keyword: &str,
    count: usize,
    find: impl Fn(&[&str]) -> std::result::Result<Vec<Vec<usize>>, String>,
) -> Result<Option<Vec<bool>>> {
    let Some(wanted) = wanted else { return Ok(None) };
    let (keywords, columns): (Vec<_>, Vec<_>) =
        wanted.iter().map(|name| name.trim()).partition(|name| name.eq_ignore_ascii_case(keyword));
    let mut is_named = vec![keyword == "all" && !keywords.is_empty(); count];
    let found = find(&columns).map_err(|problem| invalid(option, problem))?;
    found.into_iter().flatten().for_each(|column| is_named[column] = true);
    Ok(Some(is_named))
}

fn invalid(name: &'static str, problem: String) -> Error {
    Error::InvalidOption { name, problem }
}
