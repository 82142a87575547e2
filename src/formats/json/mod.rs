//! JSON: rows, records or columns, bare, one a line, or as `data` beside a mask and parameters.

mod columns;
mod rows;
mod scanner;

use self::rows::Extent;
use self::scanner::{Scalar, Scanner};
use super::dataset::Opened;
use super::{Format, Limits, Mask, MaskName, ReadOptions, Refusal, Result, listed, quoted};

const LONGEST_PARAMETER: usize = 1 << 20;
const MOST_PARAMETERS: usize = 100;

/// A table's header may start with a bracket too, as in `[mm],[kg]`.
pub(super) fn is_json(text: &str) -> bool {
    let mut scanner = Scanner::new(text);
    let is_unit = |scanner: &mut Scanner| {
        scanner.peek().is_some_and(|byte| byte.is_ascii_alphabetic()) && scanner.scalar().is_err()
    };
    scanner.eat(b'{') || (scanner.eat(b'[') && !is_unit(&mut scanner))
}

pub(super) fn open(text: &str, options: &ReadOptions, limits: &Limits) -> Result<Opened> {
    let mut scanner = Scanner::new(text);
    let extent = if is_one_a_line(text) { Extent::Lines } else { Extent::Array };
    let opened = if extent == Extent::Array && scanner.peek() == Some(b'{') && !columns::is_object_of_columns(text) {
        envelope(&mut scanner, options, limits)?
    } else {
        Opened::new(Format::Json, rows::read(&mut scanner, extent, options.header == Some(true), limits)?)
    };
    match scanner.peek() {
        None => Ok(opened),
        Some(_) => Err(scanner.unexpected("the end")),
    }
}

/// Whether a flat row or record is followed by another.
fn is_one_a_line(text: &str) -> bool {
    let mut scanner = Scanner::new(text);
    let first = scanner.peek();
    let flat = match first {
        Some(b'[') => scanner.items(|scanner| scanner.scalar().map(drop)),
        _ => scanner.fields(|scanner, _| scanner.scalar().map(drop)),
    };
    flat.is_ok() && scanner.peek() == first
}

/// An object with `data`. pandas' `split` layout is one, with `columns` and `index` beside it.
fn envelope(scanner: &mut Scanner, options: &ReadOptions, limits: &Limits) -> Result<Opened> {
    let (mut data, mut columns, mut masks, mut others) = (None, None, Vec::new(), Vec::new());
    scanner.fields(|scanner, name| {
        match (&*name, MaskName::parse(&name)) {
            ("data", _) if data.is_some() => return Err(Refusal::data("The JSON has `data` twice. Send it once.")),
            ("data", _) => data = Some((scanner.clone(), rows::read(scanner, Extent::Array, false, limits)?)),
            ("columns", _) => columns = Some(names(scanner, limits)?),
            ("index", _) => drop(scanner.skip()?),
            (_, Some(_)) if scanner.peek() == Some(b'n') => drop(scanner.skip()?),
            (_, Some(name)) if masks.len() < 2 => {
                masks.push(Mask::new(name, rows::read(scanner, Extent::Array, false, limits)?, limits)?)
            }
            _ => match scanner.skip()? {
                value if others.len() < MOST_PARAMETERS => others.push((name.into_owned(), value)),
                _ if data.is_some() => {
                    return Err(Refusal::parameter("The JSON has more fields than there are parameters."));
                }
                _ => return Err(no_data(&others)),
            },
        }
        Ok(())
    })?;
    let (mut start, mut content) = data.ok_or_else(|| no_data(&others))?;
    let params = others.into_iter().map(parameter).collect::<Result<Vec<_>>>()?;
    let has_header =
        options.header == Some(true) || params.iter().any(|(name, value)| name == "header" && value == true);
    if columns.is_some() || has_header {
        drop(content);
        content = rows::read_cells(&mut start, Extent::Array, columns, limits)?;
    }
    let mut opened = Opened::new(Format::Json, content);
    opened.params = params;
    masks.into_iter().try_for_each(|mask| opened.add_mask(mask))?;
    Ok(opened)
}

fn no_data(fields: &[(String, &str)]) -> Refusal {
    let found = match listed(fields.iter().map(|(name, _)| quoted(name))) {
        names if names.is_empty() => names,
        names => format!(", only {names}"),
    };
    Refusal::data(format!(
        "The JSON object has no `data`{found}. Send {{\"data\": [[1.5, null], ...]}}, the bare rows, \
         a list of records, or an object whose every field is a column."
    ))
}

fn parameter((name, text): (String, &str)) -> Result<(String, serde_json::Value)> {
    let value = (text.len() <= LONGEST_PARAMETER).then(|| serde_json::from_str(text).ok()).flatten();
    match value {
        Some(value) => Ok((name, value)),
        None => Err(Refusal::parameter(format!(
            "The field {} holds {}, which no parameter takes.",
            quoted(&name),
            quoted(text)
        ))),
    }
}

fn names(scanner: &mut Scanner, limits: &Limits) -> Result<Vec<String>> {
    let mut names = Vec::new();
    scanner.items(|scanner| {
        names.push(match scanner.scalar()? {
            Scalar::Text(name) => name.into_owned(),
            Scalar::Number(_, written) => written.to_owned(),
            Scalar::Null | Scalar::Bool(_) => String::new(),
        });
        limits.check_features(names.len())
    })?;
    Ok(names)
}
