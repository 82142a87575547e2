//! What a result keeps of its columns beside their numbers: the rules that the fills obey, and the categories.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::formats::ColumnKind;
use crate::formats::table::Words;
use crate::solver::{Categories, Columns, FilledCategory, Relation};

/// Stored in blobs: a field may be added with a default, but never renamed or removed.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct StoredColumns {
    /// For each feature, in the order sent.
    pub bounds: Vec<[Option<f64>; 2]>,
    pub censored: Vec<usize>,
    pub round: bool,
    pub relations: Vec<StoredRelation>,
    pub categories: Vec<StoredCategory>,
    #[serde(default)]
    pub kinds: Vec<ColumnKind>,
    /// Relations among the natural logarithms.
    #[serde(default)]
    pub products: Vec<StoredRelation>,
    /// Whether gaps were to stay gaps.
    #[serde(default)]
    pub leaves_gaps: bool,
    /// Of a job that learnt a model. For each feature and then each category, the error in the cells that were hidden
    /// meanwhile, and the mean's.
    #[serde(default)]
    pub errors_if_hidden: Vec<Option<[f64; 2]>>,
    /// If the points are tracks in a picture, each frame's features of x and y, in the order sent.
    #[serde(default)]
    pub frames: Vec<[usize; 2]>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredRelation {
    /// Features in the order sent, with their weights.
    pub terms: Vec<(usize, f64)>,
    pub constant: f64,
    pub error: f64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredCategory {
    /// Among all the columns sent.
    pub column: usize,
    pub levels: Vec<String>,
    pub gaps: usize,
    pub error: Option<f64>,
    pub baseline_error: Option<f64>,
}

impl StoredColumns {
    /// `order` has, for each of the solver's features, its place among those sent. `sent` has the categories' columns.
    pub fn new(solved: Columns, order: Option<&[usize]>, sent: &[usize], words: Words) -> Self {
        let Columns { rules, censored: counts, categories: filled, errors_if_hidden, frames } = solved;
        let place = |feature: usize| order.map_or(feature, |order| order[feature]);
        let (mut bounds, mut censored) = (vec![[None; 2]; counts.len()], vec![0; counts.len()]);
        let mut kinds = vec![ColumnKind::Number; counts.len()];
        for (feature, (rule, count)) in rules.features.iter().zip(counts).enumerate() {
            bounds[place(feature)] = rule.bounds.map(|end| end.is_finite().then_some(end));
            (censored[place(feature)], kinds[place(feature)]) = (count, rule.kind.into());
        }
        let relation = |Relation { terms, constant, error, .. }| {
            let terms = terms.into_iter().map(|(feature, weight)| (place(feature), weight)).collect();
            StoredRelation { terms, constant, error }
        };
        let (products, relations): (Vec<_>, Vec<_>) = rules.relations.into_iter().partition(|found| found.is_product);
        let leaves_gaps = rules.max_gap.is_some() || rules.leave.contains(&true);
        let [products, relations] = [products, relations].map(|all| all.into_iter().map(relation).collect());

        let of_features = errors_if_hidden.iter().map(|errors| errors.map(|own| [own.error, own.baseline_error]));
        let of_categories = filled.iter().map(|category| category.errors.map(|own| [own.of_fill, own.of_commonest]));
        let all = of_features.chain(std::iter::repeat(None)).take(bounds.len()).chain(of_categories);
        let errors_if_hidden = all.map(|pair| pair.filter(|pair| pair.iter().all(|error| error.is_finite()))).collect();

        let mut categories = Vec::new();
        for (((gaps, filled), levels), &column) in
            count_gaps(&words.categories).into_iter().zip(filled).zip(words.levels).zip(sent)
        {
            let errors = filled.errors.filter(|_| gaps > 0);
            let (error, baseline_error) = errors.map(|own| (own.of_fill, own.of_commonest)).unzip();
            categories.push(StoredCategory { column, levels, gaps, error, baseline_error });
        }
        Self {
            bounds,
            censored,
            round: rules.round,
            relations,
            categories,
            kinds,
            products,
            leaves_gaps,
            errors_if_hidden,
            frames: frames.into_iter().map(|x| [x, x + 1].map(place)).collect(),
        }
    }
}

pub(super) fn count_gaps(categories: &Categories) -> Vec<usize> {
    let columns = categories.codes.columns().into_iter();
    columns.map(|codes| codes.iter().filter(|&&code| code == Categories::GAP).count()).collect()
}

/// For each row and category the level that fills its cell, or [`Categories::GAP`] to keep the cell.
pub(super) fn levels(sent: &Categories, filled: &[FilledCategory]) -> Array2<u16> {
    let mut codes = sent.codes.clone();
    for (mut codes, filled) in codes.columns_mut().into_iter().zip(filled) {
        let mut fills = filled.fills.iter().copied();
        codes.mapv_inplace(|code| (code == Categories::GAP).then(|| fills.next()).flatten().unwrap_or(Categories::GAP));
    }
    codes
}

impl StoredRelation {
    /// Such as `total = a + b`, `mean = (a + b) / 2`, `f = 1.8 × c + 32` or `a + b = 100`.
    pub fn equation(&self, name: impl Fn(usize) -> String) -> String {
        let Some(&(subject, _)) = self.terms.iter().rfind(|term| term.1 == -1.0) else {
            return format!(
                "{} = {}",
                sum(self.terms.iter().map(|term| (term.1, name(term.0)))),
                number(self.constant)
            );
        };
        let others: Vec<_> =
            self.terms.iter().filter(|term| term.0 != subject).map(|term| (term.1, name(term.0))).collect();
        let count = others.len() as f64;
        let right = if count > 1.0 && self.constant == 0.0 && others.iter().all(|term| term.0 == count.recip()) {
            format!("({}) / {count}", sum(others.into_iter().map(|term| (1.0, term.1))))
        } else {
            sum(others.into_iter().chain((self.constant != 0.0).then(|| (-self.constant, String::new()))))
        };
        format!("{} = {right}", name(subject))
    }

    /// The same for a relation among logarithms, such as `bmi = 10000 × weight / height^2`.
    pub fn product(&self, name: impl Fn(usize) -> String) -> String {
        let subject = self.terms.iter().rfind(|term| term.1 == -1.0).map(|term| term.0);
        let power = |&(feature, power): &(usize, f64)| match power.abs() {
            1.0 => name(feature),
            size => format!("{}^{}", name(feature), number(size)),
        };
        let others = |sign: f64| self.terms.iter().filter(move |term| Some(term.0) != subject && term.1 * sign > 0.0);
        // A round factor has been through a logarithm, which blurs its last digits.
        let short = |factor: f64| number(format!("{factor:.11e}").parse().unwrap_or(factor));
        let [above, below] = [-self.constant, self.constant].map(|logarithm| short(logarithm.exp()));
        let is_below = self.constant > 0.0 && below.len() < above.len() && others(1.0).count() > 0;
        let factor = Some(above).filter(|factor| !is_below && (factor != "1" || others(1.0).count() == 0));
        let numerator = Vec::from_iter(factor.into_iter().chain(others(1.0).map(power))).join(" × ");
        let divisors = others(-1.0).map(power).chain(is_below.then_some(below)).map(|divisor| format!(" / {divisor}"));
        format!("{} = {numerator}{}", subject.map_or("1".into(), &name), String::from_iter(divisors))
    }
}

/// Of weights with their names. An empty name makes a constant.
fn sum(terms: impl Iterator<Item = (f64, String)>) -> String {
    let term = |(place, (weight, name)): (usize, (f64, String))| {
        let sign = [["", "-"], [" + ", " - "]][usize::from(place > 0)][usize::from(weight < 0.0)];
        match weight.abs() {
            size if name.is_empty() => format!("{sign}{}", number(size)),
            1.0 => format!("{sign}{name}"),
            size => format!("{sign}{} × {name}", number(size)),
        }
    };
    terms.enumerate().map(term).collect()
}

/// With an exponent only where people would write one.
pub(super) fn number(value: f64) -> String {
    if value == 0.0 || (1e-6..1e16).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_relation_reads_as_people_write_it() {
        for (weights, constant, expected) in [
            (&[1.0, 1.0, 1.0][..], 100.0, "a + b + c = 100"),
            (&[0.5, -1.0, 0.5], 0.0, "b = (a + c) / 2"),
            (&[-2.0, 1.0, 1.0, -1.0], 3e-7, "d = -2 × a + b + c - 3e-7"),
        ] {
            let relation =
                StoredRelation { terms: weights.iter().copied().enumerate().collect(), constant, error: 0.0 };
            assert_eq!(relation.equation(|feature| ["a", "b", "c", "d"][feature].into()), expected);
        }
    }

    #[test]
    fn so_does_a_product() {
        for (powers, factor, expected) in [
            (&[1.0, -2.0, -1.0][..], 1e4, "c = 10000 × a / b^2"),
            (&[1.0, 1.0, -1.0], 1.0, "c = a × b"),
            (&[0.5, 0.5, -1.0], 1.0 / 60.0, "c = a^0.5 × b^0.5 / 60"),
            (&[-1.0, -1.0], 235.2, "b = 235.2 / a"),
        ] {
            let (terms, constant) = (powers.iter().copied().enumerate().collect(), -f64::ln(factor));
            let relation = StoredRelation { terms, constant, error: 0.0 };
            assert_eq!(relation.product(|feature| ["a", "b", "c"][feature].into()), expected);
        }
    }
}
