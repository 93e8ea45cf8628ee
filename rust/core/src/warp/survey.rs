//! What the bandwidth search needs to know about one column: its scale and its ties.

use super::Data;
use super::bins::Mesh;
use crate::base::{Error, Result};

const SAMPLE: usize = 1 << 15;
/// A tied column with fewer distinct values is discrete, wherever they lie.
const MIN_CONTINUOUS_VALUES: usize = 30;
/// A discrete column's value with this many rows is no stray.
const MIN_GROUP_ROWS: f64 = 5.0;
/// The distance between the first and the last decile of a standard normal.
const NORMAL_DECILES: f64 = 2.563;

pub struct Survey {
    pub median: f64,
    /// The standard deviation of a normal with the same deciles.
    pub spread: f64,
    /// The ends of the central 95% of the weight, and of a discrete column's groups of rows.
    pub bulk: [f64; 2],
    /// The median gap between distinct values if ties are common, and otherwise 0.
    pub gap: f64,
    /// The widest bandwidth that keeps a discrete or rounded column's values apart; otherwise 0.
    pub resolution: f64,
    /// The unit to which tied values were rounded, if they lie on a lattice.
    pub unit: Option<f64>,
    /// Whether there are more ties than rounding explains: a point mass, or repeated rows.
    pub heaped: bool,
    /// Whether many distinct values repeat off any lattice, as when rows were copied.
    pub copied: bool,
}

impl Survey {
    pub fn new(data: Data, axis: usize) -> Result<Self> {
        let entry = |row| (data.point(row)[axis], data.weight_each(row));
        let mut sample: Vec<_> = data.sample_observations(SAMPLE).into_iter().map(entry).collect();
        let first = sample[0].0;
        if sample.iter().all(|entry| entry.0 == first) {
            sample.extend((0..data.rows()).map(entry).find(|entry| entry.0 != first));
        }
        sample.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let quantiles = [0.025, 0.1, 0.5, 0.9, 0.975].map(|share| quantile(&sample, share));
        let [low, first_decile, median, last_decile, high] = quantiles;

        // Values that differ only by arithmetic error, as 0.1 + 0.2 and 0.3 do, are tied.
        let close = 1e-10 * (last_decile - first_decile);
        let runs = sample.chunk_by(|a, b| b.0 - a.0 <= close);
        let (values, counts): (Vec<f64>, Vec<f64>) =
            runs.map(|run| (run[0].0, run.len() as f64)).unzip();
        let mut width = last_decile - first_decile;
        if width == 0.0 {
            let trim = values.len() / 10;
            width = values[values.len() - 1 - trim] - values[trim];
        }
        if values.len() < 2 || !(1e-290..1e303).contains(&width) {
            return Err(Error::Invalid(format!(
                "column {axis} of x is constant, or spread too narrowly or widely for floating \
                 point, so no bandwidth can be chosen; rescale it or pass a number as bandwidth"
            )));
        }
        let bulk = if low < high { [low, high] } else { [f64::MIN, f64::MAX] };
        let spread = width / NORMAL_DECILES;
        let untied = Self {
            median,
            spread,
            bulk,
            gap: 0.0,
            resolution: 0.0,
            unit: None,
            heaped: false,
            copied: false,
        };
        let tied_pairs: f64 = counts.iter().map(|count| count * (count - 1.0)).sum();
        Ok(if tied_pairs < 0.2 * sample.len() as f64 {
            untied
        } else {
            untied.with_ties(&values, &counts, tied_pairs)
        })
    }

    /// Bins of this one column, of about `width`, with a lattice's values at their centres.
    pub fn mesh(&self, width: f64) -> Mesh {
        let coarse = self.unit.filter(|unit| (width..100.0 * width).contains(unit));
        let mut mesh = Mesh::centred(&[coarse.map_or(width, |unit| unit / (unit / width).ceil())]);
        mesh.edge[0] += self.median;
        mesh
    }

    fn with_ties(self, values: &[f64], counts: &[f64], tied_pairs: f64) -> Self {
        let gaps: Vec<f64> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let mut sorted = gaps.clone();
        sorted.sort_unstable_by(f64::total_cmp);
        let (unit, gap) = (sorted[(gaps.len() - 1) / 4], sorted[(gaps.len() - 1) / 2]);
        let whole = |gap: &&f64| (*gap / unit - (*gap / unit).round().max(1.0)).abs() < 0.15;
        let lattice = gaps.iter().filter(whole).count() as f64 >= 0.8 * gaps.len() as f64;
        // After rounding, a row has about as many twins as it has rows one unit above.
        let adjacent_pairs: f64 = (counts.windows(2).zip(&gaps))
            .filter(|&(_, &gap)| gap < 1.5 * unit)
            .map(|(pair, _)| pair[0] * pair[1])
            .sum();
        let repeats = counts.iter().filter(|&&count| count > 1.0).count();
        let discrete = values.len() < MIN_CONTINUOUS_VALUES;
        let (mut resolution, mut bulk) = (if discrete || lattice { unit } else { 0.0 }, self.bulk);
        if discrete {
            let groups = values.iter().zip(counts).filter(|&(_, &count)| count >= MIN_GROUP_ROWS);
            let mut previous = f64::NEG_INFINITY;
            for (&value, _) in groups {
                resolution = resolution.min(value - previous);
                (bulk, previous) = ([bulk[0].min(value), bulk[1].max(value)], value);
            }
        }
        Self {
            bulk,
            gap: gap.min(NORMAL_DECILES * self.spread),
            resolution: resolution.min(NORMAL_DECILES * self.spread),
            unit: (lattice && unit <= NORMAL_DECILES * self.spread * 1.001).then_some(unit),
            heaped: !lattice || tied_pairs > 2.0 * adjacent_pairs,
            copied: !lattice && !discrete && 10 * repeats >= 3 * values.len(),
            ..self
        }
    }
}

/// The first of the ascending values at which their weights reach `share` of the whole.
fn quantile(sample: &[(f64, f64)], share: f64) -> f64 {
    let mut left = share * sample.iter().map(|entry| entry.1).sum::<f64>() * (1.0 - 1e-9);
    let reached = sample.iter().find(|entry| {
        left -= entry.1;
        left <= 0.0
    });
    reached.unwrap_or(&sample[sample.len() - 1]).0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::Random;

    #[test]
    fn tells_rounding_from_heaps_and_copies() {
        let mut random = Random::new(4, 0);
        let x: Vec<f64> = (0..2000).map(|_| random.normal()).collect();
        let survey = |x: Vec<f64>| {
            let found =
                Survey::new(Data { x: &x, dims: 1, y: None, weights: None, counts: false }, 0)
                    .unwrap();
            (found.unit, found.heaped, found.copied)
        };
        let rounded = x.iter().map(|x| (x * 8.0).round() / 8.0);
        assert_eq!(survey(x.clone()), (None, false, false));
        assert_eq!(survey(rounded.clone().collect()), (Some(0.125), false, false));
        assert_eq!(survey(rounded.map(|x| x.max(0.0)).collect()), (Some(0.125), true, false));
        assert_eq!(survey(x.repeat(2)), (None, true, true));
    }
}
