//! Leave-block-out cross-validation (Härdle and Vieu 1992), for rows in the order of time.
//!
//! Row i is predicted without the rows j that have |i - j| <= `block`. Their terms are taken off
//! the window's sums, which costs O(block) a row. So a long series is scored by its leave-one-out
//! error, which the bins give, plus the difference between the two errors on a sample of rows.

use crate::base::{Result, parallel};
use crate::warp::bins::Mesh;
use crate::warp::grid::Taps;
use crate::warp::local::{filters, line_coefficients, line_terms};
use crate::warp::score::{ALONE, Scorer};
use crate::warp::{Data, Key, MAX_DIMS};

/// The sampled rows' blocks hold about this many rows in all, unless that leaves too few blocks.
const SAMPLED_ROWS: usize = 400_000;
const MIN_BLOCKS: usize = 500;
/// The mass, and the first and second moments of the offsets.
const MAX_MOMENTS: usize = 1 + MAX_DIMS + MAX_DIMS * (MAX_DIMS + 1) / 2;

/// What a fit at one bin is made of.
#[derive(Clone, Copy)]
struct Window {
    moments: [f64; MAX_MOMENTS],
    totals: [f64; MAX_DIMS + 1],
}

impl Window {
    /// Takes off a row of this `weight`, kernel included. `slopes` is 0 for a local mean.
    fn remove(&mut self, offset: &Key, weight: f64, y: f64, slopes: usize) {
        self.moments[0] -= weight;
        self.totals[0] -= weight * y;
        for j in 0..slopes {
            let moment = weight * offset[j] as f64;
            self.moments[1 + j] -= moment;
            self.totals[1 + j] -= moment * y;
            for (k, &other) in offset[..=j].iter().enumerate() {
                self.moments[1 + slopes + j * (j + 1) / 2 + k] -= moment * other as f64;
            }
        }
    }

    fn fit(&self, slopes: usize) -> f64 {
        let coefficients = line_coefficients(|term| self.moments[term], slopes, None);
        coefficients.iter().zip(&self.totals[..=slopes]).map(|(c, total)| c * total).sum()
    }
}

impl Scorer<'_> {
    /// What leaving out blocks adds to `leave_one_out`. A row left alone gets the overall mean.
    pub(in crate::warp) fn block_excess(
        &self,
        (data, mesh): (Data, &Mesh),
        kernel: &[Taps],
        linear: bool,
        bulk: [Key; 2],
        block: usize,
    ) -> Result<f64> {
        let [weights, _, totals, _] = &self.bins.sums;
        let slopes = if linear { data.dims } else { 0 };
        let terms = if linear { line_terms(kernel) } else { vec![kernel.to_vec()] };
        let moments = self.sites.convolve(&filters(weights, &terms), self.control)?;
        let sums = self.sites.convolve(&filters(totals, &terms[..=slopes]), self.control)?;
        let overall = totals.iter().sum::<f64>() / weights.iter().sum::<f64>();
        let excess = |row: usize| {
            let key = mesh.key(data.point(row));
            let inside = (0..MAX_DIMS).all(|j| (bulk[0][j]..=bulk[1][j]).contains(&key[j]));
            let (true, Ok(bin)) = (inside, self.bins.keys.binary_search(&key)) else { return 0.0 };
            let at_bin = |fields: &[Vec<f64>], k: usize| fields.get(k).map_or(0.0, |f| f[bin]);
            let mut window = Window {
                moments: std::array::from_fn(|k| at_bin(&moments, k)),
                totals: std::array::from_fn(|k| at_bin(&sums, k)),
            };
            let mut error_without = |others: &mut dyn Iterator<Item = usize>| {
                for other in others {
                    let place = mesh.key(data.point(other));
                    let offset: Key = std::array::from_fn(|j| place[j] - key[j]);
                    let weight =
                        kernel.iter().zip(offset).fold(data.weight(other), |w, (taps, l)| {
                            w * taps.get((l + taps.len() as i64 / 2) as usize).unwrap_or(&0.0)
                        });
                    window.remove(&offset, weight, data.response(other), slopes);
                }
                let alone = window.moments[0] <= ALONE * moments[0][bin];
                (data.response(row) - if alone { overall } else { window.fit(slopes) }).powi(2)
            };
            let own = error_without(&mut (row..=row));
            let (before, after) = (row.saturating_sub(block), data.rows().min(row + block + 1));
            data.weight(row) * (error_without(&mut (before..row).chain(row + 1..after)) - own)
        };
        let rows: Vec<usize> =
            data.sample(MIN_BLOCKS.max(SAMPLED_ROWS / (2 * block + 1))).collect();
        let parts = parallel::try_map(rows.chunks(1 + parallel::BLOCK / block), |rows| {
            self.control.check().map(|()| rows.iter().map(|&row| excess(row)).sum::<f64>())
        })?;
        Ok(parts.iter().sum::<f64>() / rows.iter().map(|&row| data.weight(row)).sum::<f64>())
    }
}
