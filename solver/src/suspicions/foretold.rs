//! Finds columns whose gaps another column foretells, as with a question that did not apply.

use ndarray::{ArrayView1, ArrayView2};

use crate::codes::WarningCode;
use crate::survey::{Survey, listing};
use crate::timeline::is_sorted;
use crate::{Annotations, Names, Warning};

/// The rows and the features that are looked at.
const MOST_ROWS: usize = 5000;
const MOST_FEATURES: usize = 300;
/// A column with more different values than this foretells only by a threshold, such as an age of 18.
const MOST_ANSWERS: usize = 12;
/// The share of a column's gaps that answers must foretell. The rest may be plain refusals.
const FORETOLD: f64 = 0.9;
/// The fewest gaps and values that tell anything.
const FEWEST: usize = 8;
/// The log-odds against chance that it takes, beyond the logarithm of the number of pairs that are tried.
const EVIDENCE: f64 = 8.0;

/// What may foretell gaps.
enum Question {
    /// Each row's answer as a number below `MOST_ANSWERS`, and a bit for each answer that some row gives.
    Answers(Vec<Option<usize>>, u32),
    Amounts(Vec<f64>),
}

/// `is_explained` tells the columns whose gaps the job has said something of.
pub fn warning(
    data: ArrayView2<f64>,
    survey: &Survey,
    annotations: &Annotations,
    is_explained: impl Fn(usize) -> bool,
    names: &dyn Names,
) -> Option<Warning> {
    let top = |column: ArrayView1<f64>| Vec::from_iter(column.iter().copied().take(MOST_ROWS));
    let features = (0..data.ncols().min(MOST_FEATURES)).filter(|&feature| survey.features[feature].spread > 0.0);
    let answers =
        |words: Vec<f64>| words.into_iter().take(MOST_ROWS).map(|word| if word < 0.0 { f64::NAN } else { word });
    let words = (data.ncols()..).zip(annotations.words().map(|words| answers(words).collect()));
    let columns: Vec<_> = features.map(|feature| (feature, top(data.column(feature)))).chain(words).collect();
    let question =
        |(column, values): &(usize, Vec<f64>)| Some((*column, Question::new(values, *column < data.ncols())?));
    let questions: Vec<_> = columns.iter().filter_map(question).collect();

    let filled = data.ncols() + annotations.categories.levels.len();
    let is_open = |column: usize| {
        column < filled && !is_explained(column) && !annotations.censored.iter().any(|cell| cell.feature == column)
    };
    let foreteller = |(column, values): &(usize, Vec<f64>)| {
        let (rows, gaps) = (values.len(), values.iter().filter(|value| value.is_nan()).count());
        let odds = |count: usize| count as f64 * (rows as f64 / count as f64).ln();
        let is_telling = gaps.min(rows - gaps) >= FEWEST
            && odds(gaps) + odds(rows - gaps) > EVIDENCE + ((columns.len() * questions.len()) as f64).ln();
        let mut others = questions.iter().filter(|(other, _)| is_telling && other != column);
        others.find(|(_, question)| question.foretells(values, gaps)).map(|(other, _)| (*column, *other))
    };
    let found: Vec<_> = columns.iter().filter_map(foreteller).filter(|&(column, _)| is_open(column)).collect();
    let (&(_, first_question), left) = (found.first()?, Vec::from_iter(found.iter().map(|&(column, _)| column)));
    let are_of_one = found.iter().all(|&(_, question)| question == first_question);
    let detail = format!(
        "{} {} gaps just where {}{} has certain values, as with a question that did not apply. They are filled like any \
         others, from rows that are unlike theirs. To keep them empty, name the {} in `leave`.",
        listing(&left, |column| names.feature(column)),
        if left.len() == 1 { "has" } else { "have" },
        names.feature(first_question),
        if are_of_one { "" } else { " or another column" },
        if left.len() == 1 { "column" } else { "columns" },
    );
    Some(Warning::new(WarningCode::ForetoldGaps, detail).offering("leave", Some(&names.references(&left).join(","))))
}

impl Question {
    /// A column that the table is sorted by, such as its time, would foretell any gaps at one end.
    fn new(values: &[f64], is_ordinal: bool) -> Option<Self> {
        let mut answers = Vec::new();
        let number = |&value: &f64| {
            if !value.is_nan() && !answers.contains(&value) {
                answers.push(value);
            }
            (answers.len() <= MOST_ANSWERS).then(|| answers.iter().position(|&answer| answer == value))
        };
        match values.iter().map(number).collect() {
            Some(numbers) => Some(Self::Answers(numbers, (1 << answers.len()) - 1)),
            None => (is_ordinal && !is_sorted(values.into())).then(|| Self::Amounts(values.to_vec())),
        }
    }

    /// Both ways stop at the first rows that rule it out.
    fn foretells(&self, values: &[f64], gaps: usize) -> bool {
        let enough = |count: usize| count as f64 >= FORETOLD * gaps as f64;
        match self {
            Self::Answers(answers, all) => {
                let answered =
                    || answers.iter().zip(values).filter_map(|(answer, value)| Some((1 << (*answer)?, value)));
                let mut with_values = answered().filter(|(_, value)| !value.is_nan());
                let seen = with_values.try_fold(0, |seen, (bit, _)| Some(seen | bit).filter(|seen| seen != all));
                seen.is_some_and(|seen| seen != 0 && enough(answered().filter(|(bit, _)| seen & bit == 0).count()))
            }
            Self::Amounts(amounts) => {
                let (mut ranges, mut counts) = ([[f64::MAX, f64::MIN]; 2], [0; 2]);
                let are_apart =
                    amounts.iter().zip(values).filter(|(amount, _)| !amount.is_nan()).all(|(amount, value)| {
                        let side = usize::from(value.is_nan());
                        ranges[side] = [ranges[side][0].min(*amount), ranges[side][1].max(*amount)];
                        counts[side] += 1;
                        ranges[0][1] < ranges[1][0] || ranges[1][1] < ranges[0][0]
                    });
                are_apart && counts[0] >= FEWEST && enough(counts[1])
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::detail;
    use crate::testing::{gaussian, hide};

    #[test]
    fn gaps_that_follow_an_answer_or_a_threshold_are_named_and_others_are_not() {
        for asked in [|draw: f64| f64::from(draw > 0.3), |draw| 30.0 + 10.0 * draw] {
            let draws = gaussian(200, 3, 1);
            let mut data = draws.clone();
            data.column_mut(0).mapv_inplace(asked);
            (0..200).filter(|&row| draws[[row, 0]] <= 0.3).for_each(|row| data[[row, 2]] = f64::NAN);
            let found = detail(&data, "foretold_gaps").unwrap();
            assert!(found.starts_with("Column 2 has gaps just where column 0 has"), "{found}");
        }
        for seed in 0..20 {
            let answers = gaussian(60, 40, seed).mapv(|draw| (1.5 * draw).round());
            assert_eq!(detail(&hide(&answers, 0.2, seed), "foretold_gaps"), None);
        }
    }
}
