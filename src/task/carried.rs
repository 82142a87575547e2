//! Points such as a row of totals are taken out before the solver runs, and put back in their places after it.

use ndarray::{Array2, ArrayView2, Axis, aview1};

use crate::formats::Layout;
use crate::solver::{Censored, Draws, Solution};

/// The matrix as the solver gets it. None if that is all of it.
pub(super) fn learnt(data: &Array2<f64>, layout: &Layout) -> Option<Array2<f64>> {
    (!layout.carried_points.is_empty()).then(|| data.select(Axis(0), &layout.learnt_points()))
}

/// With their points counted as the solver's are. None of them is in a carried point.
pub(super) fn censored(mut cells: Vec<Censored>, layout: &Layout) -> Vec<Censored> {
    let carried = Vec::from_iter(&layout.carried_points);
    cells.iter_mut().for_each(|cell| cell.point -= carried.partition_point(|point| **point < cell.point));
    cells
}

/// `others` has a row for each carried point, or one for all.
pub(super) fn with_rows<T: Clone>(learnt: Array2<T>, others: ArrayView2<T>, layout: &Layout) -> Array2<T> {
    if layout.carried_points.is_empty() {
        return learnt;
    }
    let shape = (learnt.nrows() + layout.carried_points.len(), learnt.ncols());
    let (mut learnt, mut others) = (learnt.rows().into_iter(), others.rows().into_iter().cycle());
    let mut values = Vec::with_capacity(shape.0 * shape.1);
    for point in 0..shape.0 {
        let row = if layout.carried_points.contains(&point) { others.next() } else { learnt.next() };
        values.extend(row.into_iter().flatten().cloned());
    }
    Array2::from_shape_vec(shape, values).expect("each point has a row")
}

fn with_items<T: Clone>(learnt: &[T], other: T, layout: &Layout) -> Vec<T> {
    let column = |items: &[T]| aview1(items).insert_axis(Axis(1)).to_owned();
    with_rows(column(learnt), column(&[other]).view(), layout).into_iter().collect()
}

/// `sent` has the carried points' values. They keep those, and get no label.
pub(super) fn restore(solution: &mut Solution, sent: ArrayView2<f64>, layout: &Layout) {
    if layout.carried_points.is_empty() {
        return;
    }
    for array in [&mut solution.completed, &mut solution.denoised] {
        *array = with_rows(std::mem::take(array), sent, layout);
    }
    let unknown = sent.mapv(|value| if value.is_nan() { value } else { 0.0 });
    solution.std = solution.std.take().map(|std| with_rows(std, unknown.view(), layout));
    solution.outliers = solution.outliers.take().map(|flags| with_rows(flags, sent.mapv(|_| false).view(), layout));
    let observed = sent.mapv(|_| Draws::OBSERVED);
    if let Some(Draws { places, .. }) = &mut solution.drawn {
        *places = with_rows(std::mem::take(places), observed.view(), layout);
    }
    solution.labels = with_items(&solution.labels, -1, layout);
    solution.confidence = solution.confidence.take().map(|all| with_items(&all, 0.0, layout));
    let points = layout.learnt_points();
    solution.atoms.iter_mut().flat_map(|atoms| &mut atoms.points).for_each(|point| *point = points[*point]);
    if let Some(matrix) = &mut solution.coefficients {
        matrix.indices.iter_mut().for_each(|index| *index = points[*index as usize] as u32);
        let learnt_before = |point: usize| points.partition_point(|other| *other < point);
        matrix.indptr = (0..=solution.labels.len()).map(|point| matrix.indptr[learnt_before(point)]).collect();
    }
}
