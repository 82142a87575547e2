//! A sparse matrix of SciPy's or MATLAB's. Its file does not say what an absent entry means, so the user must.

use ndarray::Array2;

use super::dataset::Content;
use super::options::Absent;
use super::table::Grid;
use super::{Limits, ReadOptions, Refusal, Result};

pub(super) struct Sparse {
    shape: [u64; 2],
    /// Each stored entry's row and column, from 0.
    places: [Vec<f64>; 2],
    values: Vec<f64>,
    /// The number that its program gives the first row.
    first: f64,
}

impl Sparse {
    pub fn new(shape: [u64; 2], places: [Vec<f64>; 2], values: Vec<f64>, first: f64) -> Result<Self> {
        let fits = |(places, length): (&Vec<f64>, u64)| {
            places.len() == values.len()
                && places.iter().all(|&at| at >= 0.0 && at < length as f64 && at.fract() == 0.0)
        };
        match places.iter().zip(shape).all(fits) {
            true => Ok(Self { shape, places, values, first }),
            false => Err(Refusal::damaged("a sparse matrix's entries do not fit its shape")),
        }
    }

    /// Stored by rows for the `side` 0, and else by columns: the entries of each begin at its place in `starts`.
    pub fn compressed(
        shape: [u64; 2],
        side: usize,
        [starts, mut others, mut values]: [Vec<f64>; 3],
        first: f64,
        limits: &Limits,
    ) -> Result<Self> {
        let count = starts.last().copied().filter(|&count| count <= values.len() as f64);
        let Some(count) = count.filter(|_| starts[0] == 0.0 && starts.is_sorted()) else {
            return Err(Refusal::damaged("a sparse matrix's index cannot be read"));
        };
        limits.account.keep(8 * count as u64)?;
        let of_line =
            |(ends, line): (&[f64], u32)| std::iter::repeat_n(line.into(), ends[1] as usize - ends[0] as usize);
        let own = starts.windows(2).zip(0..=u32::MAX).flat_map(of_line).collect();
        // MATLAB keeps room for more.
        [&mut others, &mut values].into_iter().for_each(|all| all.truncate(count as usize));
        Self::new(shape, if side == 0 { [own, others] } else { [others, own] }, values, first)
    }

    /// As a list of entries, or as a whole matrix.
    pub fn content(self, options: &ReadOptions, limits: &Limits) -> Result<Content> {
        let Self { shape, places: [rows, columns], values, first } = self;
        let entries = rows.into_iter().zip(columns).zip(values);
        let absent = match (&options.entries, options.absent) {
            (Some(_), None | Some(Absent::Gaps)) => {
                let lines = entries.map(|((row, column), value)| [row + first, column + first, value]);
                return Grid::of_numbers(["row", "column", "value"].map(String::from).into(), lines, limits)
                    .map(Content::from);
            }
            (None, Some(absent)) => absent,
            _ => {
                return Err(Refusal::ambiguous(
                    "The matrix is sparse, and an absent entry may mean zero or missing. Set `absent` to gaps or zeros for \
                 the whole matrix. To fill only the entries that are stored as NaN, set `entries` to row,column,value alone.",
                ).offering("absent", ["gaps", "zeros"]).offering("entries", ["row,column,value"]));
            }
        };
        let cells = limits.check_cells(shape[0].max(1), shape[1].max(1)).map_err(|refusal| Refusal {
            detail: format!(
                "{} Or store the entries that you want as NaN, and set `entries` to row,column,value.",
                refusal.detail
            ),
            ..refusal
        })?;
        limits.account.keep(cells.saturating_mul(8))?;
        let blank = if absent == Absent::Gaps { f64::NAN } else { 0.0 };
        let mut matrix = Array2::from_elem(shape.map(|length| length as usize), blank);
        // SciPy adds up what is stored twice.
        for ((row, column), value) in entries {
            let cell = &mut matrix[[row as usize, column as usize]];
            *cell = if cell.is_nan() { value } else { *cell + value };
        }
        Ok(Content::Matrix(matrix))
    }
}
