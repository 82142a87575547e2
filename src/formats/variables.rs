//! Picks the data and its mask among the named arrays of an `.npz` or `.mat` file.

use super::dataset::{Content, Opened};
use super::{Format, Limits, Mask, MaskName, ReadOptions, Refusal, Result, listed, quoted};

/// A named array, and the `place` where its format finds it again.
pub(super) struct Variable<P> {
    pub name: String,
    pub shape: Vec<u64>,
    pub numeric: bool,
    pub place: P,
}

impl<P> Variable<P> {
    /// Scalars and vectors, such as labels, do not compete with a matrix.
    fn is_matrix(&self) -> bool {
        self.numeric && self.shape.iter().filter(|length| **length > 1).count() >= 2
    }

    fn describe(&self) -> String {
        let kind = if self.numeric { "" } else { ", not numbers" };
        format!("{} ({}{kind})", quoted(&self.name), dimensions(&self.shape))
    }
}

fn dimensions(shape: &[u64]) -> String {
    let lengths: Vec<_> = shape.iter().take(8).map(u64::to_string).collect();
    if lengths.is_empty() { "a scalar".into() } else { lengths.join(" × ") }
}

pub(super) fn matrix_shape(shape: &[u64]) -> Result<[u64; 2]> {
    shape.try_into().map_err(|_| {
        let shape = dimensions(shape);
        Refusal::data(format!("The array is {shape}, but a matrix has two dimensions. Reshape it to one row a point."))
    })
}

pub(super) fn open<P>(
    format: Format,
    variables: &[Variable<P>],
    options: &ReadOptions,
    limits: &Limits,
    mut read: impl FnMut(&P) -> Result<Content>,
) -> Result<Opened> {
    let data = choose(variables, options.variable.as_deref())?;
    let mut opened = Opened::new(format, read(&data.place)?);
    opened.reading.variable = Some(data.name.clone());
    for variable in variables.iter().filter(|each| each.name != data.name) {
        if let Some(name) = MaskName::parse(&variable.name) {
            opened.add_mask(Mask::new(name, read(&variable.place)?, limits)?)?;
        }
    }
    Ok(opened)
}

fn choose<'a, P>(variables: &'a [Variable<P>], wanted: Option<&str>) -> Result<&'a Variable<P>> {
    let all = || listed(variables.iter().map(Variable::describe));
    if variables.is_empty() {
        return Err(Refusal::data("The file holds no array. Save the matrix in it."));
    }
    if let Some(named) = variables.iter().find(|each| each.name == wanted.unwrap_or("data")) {
        return Ok(named);
    }
    if let Some(wanted) = wanted {
        let refusal = Refusal::parameter(format!("`variable` is {}, but the file holds {}.", quoted(wanted), all()));
        return Err(
            refusal.offering("variable", variables.iter().filter(|each| each.is_matrix()).map(|each| &each.name))
        );
    }
    let others = variables.iter().filter(|each| variables.len() == 1 || MaskName::parse(&each.name).is_none());
    let (matrices, rest): (Vec<_>, Vec<_>) = others.partition(|each| each.is_matrix());
    if let ([only], _) | ([], [only]) = (&matrices[..], &rest[..]) {
        return Ok(only);
    }
    Err(Refusal::ambiguous(format!(
        "The file holds several arrays: {}. Name the data with `variable`. A mask must be called `mask` or `missing`.",
        all()
    ))
    .offering("variable", matrices.iter().map(|each| &each.name)))
}
