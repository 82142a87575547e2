//! The gaps that stay gaps: those of the columns in `leave`, and runs that are longer than `max_gap`, unless
//! their unit gives them.

use super::rules::Rules;
use crate::answer::Answer;
use crate::auto::table::Table;

/// The rows in which a column's gaps stay. Columns are counted through the features, and then the categories.
pub fn left_gaps(table: &Table, rules: &Rules, column: usize, is_gap: impl Fn(usize) -> bool) -> Vec<usize> {
    if rules.leave.get(column) == Some(&true) {
        return (0..table.rows()).filter(|&point| is_gap(point)).collect();
    }
    let (Some(longest), Some(timeline)) = (rules.max_gap, &table.timeline) else { return Vec::new() };
    let is_gap = |point: usize| is_gap(point) && (!table.is_constant[column] || table.value(point, column).is_nan());
    let units = timeline.units.iter().map(|unit| &timeline.points[unit.clone()]);
    let runs = units.flat_map(|points| points.chunk_by(|&a, &b| is_gap(a) && is_gap(b)));
    runs.filter(|run| run.len() > longest && is_gap(run[0])).flatten().copied().collect()
}

/// Takes back the fills of such numbers. A cell that was written with a limit, as `<0.4` is, is none of them.
pub fn leave_numbers(answer: &mut Answer, table: &Table, rules: &Rules) {
    for (feature, values) in table.sent().columns().into_iter().enumerate() {
        let has_limit = |point| table.annotations.has_limit(point, feature);
        let left = left_gaps(table, rules, feature, |point| values[point].is_nan() && !has_limit(point));
        left.into_iter().for_each(|point| answer.denoised[[point, feature]] = f64::NAN);
    }
}
