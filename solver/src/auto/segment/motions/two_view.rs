//! How one rigid body's points in a frame bear on their places in another (Hartley and Zisserman).

/// Keeps a scatter matrix of exact points from being singular, as a share of its trace.
const RIDGE: f64 = 1e-13;
const INVERSE_ITERATIONS: usize = 3;
/// No point near an epipole weighs more than this many usual ones.
const MOST_WEIGHT: f64 = 10.0;
/// The most that a point is taken to pull a fit towards itself.
const MOST_LEVERAGE: f64 = 0.95;

/// A point's x and y in one frame, and then in the other.
pub type Match = [f64; 4];
/// Three by three, row after row.
pub type Matrix = [f64; 9];

/// Moves some matches to the origin, and to a spread of 1, which a linear fit needs.
#[derive(Clone, Copy)]
struct Frame {
    centre: Match,
    scale: f64,
}

impl Frame {
    fn of(matches: &[Match]) -> Self {
        let count = matches.len() as f64;
        let centre: Match = std::array::from_fn(|axis| matches.iter().map(|at| at[axis]).sum::<f64>() / count);
        let squares: f64 = matches.iter().flat_map(|at| (0..4).map(|axis| (at[axis] - centre[axis]).powi(2))).sum();
        Self { centre, scale: (squares / (4.0 * count)).sqrt().max(f64::EPSILON) }
    }

    fn inward(self, at: &Match) -> Match {
        std::array::from_fn(|axis| (at[axis] - self.centre[axis]) * self.scale.recip())
    }

    fn area(self) -> f64 {
        self.scale * self.scale
    }
}

/// The lower Cholesky factor of a sum of outer products.
struct Scatter<const N: usize>([[f64; N]; N]);

impl<const N: usize> Scatter<N> {
    /// Each row comes with its weight.
    fn of(rows: impl Iterator<Item = ([f64; N], f64)>) -> Self {
        let mut sums = [[0.0; N]; N];
        for (row, weight) in rows {
            for (sums, factor) in sums.iter_mut().zip(row) {
                sums.iter_mut().zip(row).for_each(|(sum, value)| *sum += weight * factor * value);
            }
        }
        let ridge = RIDGE * (0..N).map(|index| sums[index][index]).sum::<f64>() + f64::MIN_POSITIVE;
        for a in 0..N {
            for b in 0..=a {
                let rest = sums[a][b] - (0..b).map(|index| sums[a][index] * sums[b][index]).sum::<f64>();
                sums[a][b] = if a == b { (rest.max(0.0) + ridge).sqrt() } else { rest / sums[b][b] };
            }
        }
        Self(sums)
    }

    /// Its squared length is the vector's under the inverse of the scatter.
    fn whitened(&self, mut vector: [f64; N]) -> [f64; N] {
        for (a, row) in self.0.iter().enumerate() {
            vector[a] = (vector[a] - (0..a).map(|b| row[b] * vector[b]).sum::<f64>()) / row[a];
        }
        vector
    }

    /// The direction in which the rows have least.
    fn null_vector(&self) -> [f64; N] {
        let mut vector = std::array::from_fn(|index| (1.0 + index as f64).sin());
        for _ in 0..INVERSE_ITERATIONS {
            vector = self.whitened(vector);
            for a in (0..N).rev() {
                vector[a] = (vector[a] - (a + 1..N).map(|b| self.0[b][a] * vector[b]).sum::<f64>()) / self.0[a][a];
            }
            let largest = vector.iter().fold(f64::MIN_POSITIVE, |most, value| value.abs().max(most));
            vector = vector.map(|value| value / largest);
        }
        vector
    }
}

/// The map that a plane's points follow.
pub fn homography(matches: &[Match]) -> Matrix {
    let rows = |&[x, y, u, v]: &Match| {
        [[x, y, 1.0, 0.0, 0.0, 0.0, -u * x, -u * y, -u], [0.0, 0.0, 0.0, x, y, 1.0, -v * x, -v * y, -v]]
    };
    Scatter::of(matches.iter().flat_map(rows).map(|row| (row, 1.0))).null_vector()
}

/// The squared distance from where a homography puts a point.
#[inline(always)]
pub fn transfer_error(h: &Matrix, &[x, y, u, v]: &Match) -> f64 {
    let depth = (h[6] * x + h[7] * y + h[8]).recip();
    ((h[0] * x + h[1] * y + h[2]) * depth - u).powi(2) + ((h[3] * x + h[4] * y + h[5]) * depth - v).powi(2)
}

/// The fundamental matrix, which keeps each of a body's points on a line, whatever its depth.
pub fn fundamental(matches: &[Match]) -> Matrix {
    let matrix = Scatter::of(matches.iter().map(|at| (products(at), 1.0))).null_vector();
    let rows = matrix.as_chunks::<3>().0;
    let epipole = Scatter::of(rows.iter().map(|&row| (row, 1.0))).null_vector();
    let along = |row: &[f64; 3]| (0..3).map(|axis| row[axis] * epipole[axis]).sum::<f64>();
    std::array::from_fn(|entry| matrix[entry] - along(&rows[entry / 3]) / along(&epipole) * epipole[entry % 3])
}

fn products(&[x, y, u, v]: &Match) -> [f64; 9] {
    [u * x, u * y, u, v * x, v * y, v, x, y, 1.0]
}

/// A point's squared misfit to a fundamental matrix, and that misfit's squared gradient.
#[inline(always)]
fn misfit(f: &Matrix, &[x, y, u, v]: &Match) -> (f64, f64) {
    let line = [f[0] * x + f[1] * y + f[2], f[3] * x + f[4] * y + f[5], f[6] * x + f[7] * y + f[8]];
    let back = [f[0] * u + f[3] * v + f[6], f[1] * u + f[4] * v + f[7]];
    let gradient = line[0] * line[0] + line[1] * line[1] + back[0] * back[0] + back[1] * back[1];
    ((line[0] * u + line[1] * v + line[2]).powi(2), gradient + f64::MIN_POSITIVE)
}

/// About the squared distance from the nearest match that obeys a fundamental matrix.
#[inline(always)]
pub fn sampson_error(f: &Matrix, at: &Match) -> f64 {
    let (square, gradient) = misfit(f, at);
    square / gradient
}

/// The fundamental matrix of many matches.
pub struct Epipolar {
    frame: Frame,
    matrix: Matrix,
    /// For each of the matches that it was fitted to, the squared error that it would have had if left out.
    pub held_out: Vec<f64>,
}

impl Epipolar {
    /// Each match has a weight. A first fit tells how its misfit turns into a distance.
    pub fn fit(matches: &[Match], weights: impl Iterator<Item = f64>) -> Self {
        let frame = Frame::of(matches);
        let matches: Vec<_> = matches.iter().map(|at| frame.inward(at)).collect();
        let mut rows: Vec<_> = matches.iter().map(products).zip(weights).collect();
        let first = Scatter::of(rows.iter().copied()).null_vector();
        let gradients: Vec<_> = matches.iter().map(|at| misfit(&first, at).1).collect();
        let usual = gradients.iter().sum::<f64>() / gradients.len() as f64;
        rows.iter_mut().zip(gradients).for_each(|(row, gradient)| row.1 /= gradient / usual + MOST_WEIGHT.recip());
        let matrix = Scatter::of(rows.iter().copied()).null_vector();
        // With the matrix's own direction weighed in, the inverse leaves that out.
        let scatter = Scatter::of(rows.iter().copied().chain([(matrix, rows.iter().map(|row| row.1).sum())]));
        let held_out = |((row, weight), at): (&([f64; 9], f64), &Match)| {
            let leverage = weight * scatter.whitened(*row).iter().map(|value| value * value).sum::<f64>();
            frame.area() * sampson_error(&matrix, at) / (1.0 - leverage.min(MOST_LEVERAGE)).powi(2)
        };
        Self { frame, matrix, held_out: rows.iter().zip(&matches).map(held_out).collect() }
    }

    pub fn error(&self, at: &Match) -> f64 {
        self.frame.area() * sampson_error(&self.matrix, &self.frame.inward(at))
    }
}
