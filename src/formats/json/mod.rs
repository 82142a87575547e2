//! JSON: rows, records or columns, bare, one a line, or as `data` beside a mask and parameters.

mod columns;
mod pandas;
mod rows;
mod scanner;

use self::pandas::{Index, Labels};
use self::rows::Extent;
use self::scanner::Scanner;
use super::dataset::{Content, Opened};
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

/// Whether it starts with a flat row that another follows, or with a flat record.
fn is_one_a_line(text: &str) -> bool {
    let (mut scanner, mut has_data) = (Scanner::new(text), false);
    let first = scanner.peek();
    let flat = match first {
        Some(b'[') => scanner.items(|scanner| scanner.scalar().map(drop)),
        _ => scanner.fields(|scanner, name| {
            has_data |= name == "data";
            scanner.scalar().map(drop)
        }),
    };
    let is_record = first == Some(b'{') && !has_data;
    flat.is_ok() && (is_record || scanner.peek() == first)
}

/// An object with `data`. pandas' `split` and `table` layouts are such.
fn envelope(scanner: &mut Scanner, options: &ReadOptions, limits: &Limits) -> Result<Opened> {
    let (mut data, mut labels, mut schema) = (None, Labels::default(), None);
    let (mut masks, mut others) = (Vec::new(), Vec::new());
    scanner.fields(|scanner, name| {
        match (&*name, MaskName::parse(&name)) {
            ("data", _) if data.is_some() => return Err(Refusal::data("The JSON has `data` twice. Send it once.")),
            ("data", _) => data = Some((scanner.clone(), rows::read(scanner, Extent::Array, false, limits)?)),
            ("columns", _) => labels.columns = Some(pandas::names(scanner, limits)?),
            ("index", _) => labels.index = Index::of(scanner.skip()?),
            ("schema", _) => schema = Some(scanner.skip()?),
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
    if labels.columns.is_some() || has_header {
        drop(content);
        labels.index.take_if(|_| labels.columns.is_none());
        content = rows::read_cells(&mut start, Extent::Array, labels, limits)?;
    }
    if let (Some(schema), Content::Grid(grid)) = (schema, &mut content) {
        pandas::mark_index(schema, grid);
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
