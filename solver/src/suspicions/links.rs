//! Finds groups of features that share no point, as when two studies are stacked in one table.

use ndarray::ArrayView2;

use crate::cluster;
use crate::codes::WarningCode;
use crate::survey::{Survey, listing};
use crate::{Names, Warning};

/// The groups that are named.
const MOST_NAMED: usize = 3;

pub fn warning(data: ArrayView2<f64>, survey: &Survey, names: &dyn Names) -> Option<Warning> {
    // A constant tells nothing, and so links nothing.
    let varied: Vec<_> = (0..data.ncols()).filter(|&feature| survey.features[feature].spread > 0.0).collect();
    let mut homes = homes(data, &varied);
    let count = cluster::compact(&mut homes).len();
    let name = |group| format!("({})", listing(&cluster::members(&homes, group), |index| names.feature(varied[index])));
    let named = (0..count.min(MOST_NAMED)).map(name).collect::<Vec<_>>().join(", ");
    let others = if count > MOST_NAMED { " and others" } else { "" };
    let detail = format!(
        "The features fall into {count} groups that never have values in the same point: {named}{others}. Nothing links \
         them, so gaps across groups are guesses. If the points are steps in time, set `ordered=true`. If not, send each \
         group by itself. {}",
        names.how_to_leave_out()
    );
    (count > 1).then(|| Warning::new(WarningCode::NeverObservedTogether, detail).offering("ordered", Some("true")))
}

/// For each of these features, one that stands for its whole group.
fn homes(data: ArrayView2<f64>, features: &[usize]) -> Vec<usize> {
    let mut parents: Vec<_> = (0..features.len()).collect();
    let mut groups = features.len();
    for row in data.outer_iter() {
        if groups <= 1 {
            break;
        }
        let mut seen = (0..features.len()).filter(|&index| !row[features[index]].is_nan());
        let Some(first) = seen.next() else { continue };
        for other in seen {
            let [a, b] = [first, other].map(|index| root(&mut parents, index));
            groups -= usize::from(a != b);
            parents[a.max(b)] = a.min(b);
        }
    }
    (0..features.len()).map(|index| root(&mut parents, index)).collect()
}

fn root(parents: &mut [usize], mut index: usize) -> usize {
    while parents[index] != index {
        parents[index] = parents[parents[index]];
        index = parents[index];
    }
    index
}

#[cfg(test)]
mod tests {
    use ndarray::s;

    use super::super::detail;
    use crate::testing::gaussian;

    #[test]
    fn two_studies_are_named_until_one_point_links_them() {
        let mut data = gaussian(40, 5, 1);
        data.slice_mut(s![..20, 2..4]).fill(f64::NAN);
        data.slice_mut(s![20.., ..2]).fill(f64::NAN);
        data.column_mut(4).fill(7.0);
        let found = detail(&data, "never_observed_together").unwrap();
        assert!(found.contains("(Column 0 and column 1), (Column 2 and column 3). "), "{found}");
        data[[39, 0]] = 1.0;
        assert_eq!(detail(&data, "never_observed_together"), None);
    }
}
