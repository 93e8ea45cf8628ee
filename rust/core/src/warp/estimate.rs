//! A density or regression estimate: its values on a grid, at any points, and its derivatives.

use super::bins::{Bins, FARTHEST, Mesh, floor};
use super::convolve::{Filter, Sites};
use super::grid::{Grid, Taps};
use super::local::LocalFit;
use super::robust::median::Samples;
use super::{Data, Key, MAX_DIMS};
use crate::base::{Control, Error, Result, buffer, parallel};
use crate::smooth::kernel_shape::Kernel;

/// The most nodes of an estimate's grid.
pub const MAX_NODES: usize = 1 << 24;
/// The same for a local linear fit, which keeps up to twenty sums for each node.
pub const MAX_LINEAR_NODES: usize = 1 << 22;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target {
    /// The weight that falls to each bin, after smoothing.
    Mass,
    LocalMean,
    LocalLine,
}

/// Each non-empty bin's key, weight, and total of weight times response (none for a density).
pub fn round(
    data: Data,
    widths: &[f64],
    control: &Control,
) -> Result<(Vec<Key>, Vec<f64>, Vec<f64>)> {
    let mesh = Mesh::centred(widths);
    let (keys, weights, totals) = if let Some(y) = data.y {
        let terms = |row| [data.weight(row), data.weight(row) * y[row]];
        let Bins { keys, sums: [weights, totals] } = Bins::new(data, &mesh, terms, control)?;
        (keys, weights, totals)
    } else {
        let bins = Bins::new(data, &mesh, |row| [data.weight(row)], control)?;
        let Bins { keys, sums: [weights] } = bins;
        (keys, weights, Vec::new())
    };
    if keys.as_flattened().iter().any(|number| number.abs() == FARTHEST) {
        return Err(Error::Invalid(
            "the bandwidth is too small for the magnitude of x: a value lies over 1e15 bins from \
             zero; widen the bandwidth, centre x or drop the outlier"
                .into(),
        ));
    }
    Ok((keys, weights, totals))
}

/// Rounded data, and how to average them.
#[derive(Clone, Copy)]
pub struct Estimate<'a> {
    pub keys: &'a [Key],
    pub weights: &'a [f64],
    pub totals: &'a [f64],
    /// The bins' width along each axis.
    pub widths: &'a [f64],
    pub kernel: Kernel,
    /// Bins in one bandwidth, along each axis.
    pub spans: &'a [f64],
    pub target: Target,
    /// With these the estimate is a local median, and the `totals` serve only for slopes.
    pub samples: Option<Samples<'a>>,
}

impl Estimate<'_> {
    /// A grid over the density's support or the regression's data, unless it would be too large.
    pub fn grid(&self, control: &Control) -> Result<Option<Grid>> {
        let reach = self.spans.iter().fold(1, |reach, span| reach.max(span.ceil() as i64));
        let edge = i64::from(self.spans.iter().all(|&span| span > 1.0));
        let (margin, most) = match self.target {
            Target::Mass => (reach, MAX_NODES),
            Target::LocalMean => (edge, MAX_NODES),
            Target::LocalLine => (edge, MAX_LINEAR_NODES),
        };
        Grid::through(self.keys, self.widths.len(), control)?.widened(margin, reach, most)
    }

    /// The estimate at each node of its `grid`, or its change per bin along the axis `slope`.
    /// A regression is NaN where the window is empty.
    pub fn on_grid(
        &self,
        grid: &Grid,
        slope: Option<usize>,
        control: &Control,
    ) -> Result<Vec<f64>> {
        self.at_sites(&Sites::grid(grid, self.keys, control)?, slope, control)
    }

    /// As `on_grid`, at any points: the value of their bin, or with `polygon` the multilinear blend
    /// of the non-empty nodes around them. Nodes are read from `known` where it has them.
    pub fn at_points(
        &self,
        points: &[f64],
        polygon: bool,
        slope: Option<usize>,
        known: Option<(&Grid, &[f64])>,
        control: &Control,
    ) -> Result<Vec<f64>> {
        const PIECE: usize = 1024;
        let (dims, mesh) = (self.widths.len(), Mesh::centred(self.widths));
        let mut out = buffer::zeroed(points.len() / dims)?;
        parallel::try_map(
            points.chunks(PIECE * dims).zip(out.chunks_mut(PIECE)),
            |(points, out)| {
                control.check()?;
                let mut covered = [0.0; PIECE];
                let mut blend = |point: usize, share: f64, value: f64| {
                    if !value.is_nan() {
                        out[point] += share * value;
                        covered[point] += share;
                    }
                };
                let (mut nodes, mut users) = (Vec::new(), Vec::new());
                for (index, point) in points.chunks(dims).enumerate() {
                    corners(&mesh, point, polygon, |key, share| {
                        match known.and_then(|(grid, values)| values.get(grid.locate(&key)?)) {
                            Some(&value) => blend(index, share, value),
                            None => {
                                nodes.push(key);
                                users.push((index, share));
                            }
                        }
                    });
                }
                if !nodes.is_empty() {
                    let sites = Sites::Nodes { bins: self.keys, nodes: &nodes };
                    let values = self.at_sites(&sites, slope, control)?;
                    users
                        .iter()
                        .zip(values)
                        .for_each(|(&(point, share), v)| blend(point, share, v));
                }
                out.iter_mut().zip(covered).for_each(|(sum, covered)| *sum /= covered);
                Ok(())
            },
        )?;
        Ok(out)
    }

    /// The kernel's taps along each axis, for a bandwidth `stretch` times this estimate's.
    pub(super) fn taps(&self, stretch: f64) -> Vec<Taps> {
        self.spans.iter().map(|span| self.kernel.shares(span * stretch)).collect()
    }

    pub(super) fn at_sites(
        &self,
        sites: &Sites,
        slope: Option<usize>,
        control: &Control,
    ) -> Result<Vec<f64>> {
        if let (Some(samples), None) = (self.samples, slope) {
            return samples.medians(self, sites, control);
        }
        let kernel = self.taps(1.0);
        let mut taps = kernel.clone();
        if let Some(axis) = slope {
            taps[axis] = self.kernel.slopes(self.spans[axis].round().max(1.0) as usize);
        }
        let fit = match (self.target, slope) {
            (Target::Mass, _) => {
                let filter = Filter { values: self.weights, taps };
                return Ok(sites.convolve(&[filter], control)?.remove(0));
            }
            (Target::LocalMean, None) => {
                LocalFit::level(sites, self.weights, &kernel, false, control)
            }
            // A window of one bin holds no slope, so that takes its neighbours as a mean's does.
            (Target::LocalLine, _) if slope.is_none_or(|axis| self.spans[axis] > 1.0) => {
                LocalFit::line(sites, self.weights, &kernel, slope, control)
            }
            _ => LocalFit::mean_slope(sites, self.weights, &kernel, &taps, control),
        };
        fit?.apply(self.totals, control)
    }
}

/// Calls `each` with the nodes that `point` takes its value from, and their positive shares.
#[inline]
fn corners(mesh: &Mesh, point: &[f64], polygon: bool, mut each: impl FnMut(Key, f64)) {
    if !polygon {
        return each(mesh.key(point), 1.0);
    }
    let (mut below, mut past) = ([0; MAX_DIMS], [0.0; MAX_DIMS]);
    for (axis, value) in point.iter().enumerate() {
        let position = value / mesh.width[axis];
        below[axis] = floor(position);
        past[axis] = (position - below[axis] as f64).clamp(0.0, 1.0);
    }
    for corner in 0..1 << point.len() {
        let upper = |axis: usize| corner >> axis & 1 == 1;
        let share: f64 =
            (0..point.len()).map(|j| if upper(j) { past[j] } else { 1.0 - past[j] }).product();
        // A point that is a node but for rounding takes nothing from the next one.
        if share > 1e-12 {
            each(std::array::from_fn(|j| below[j] + i64::from(upper(j))), share);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_local_line_reproduces_a_plane_and_its_slopes() {
        let control = Control::default();
        let x: Vec<f64> = (0..100).flat_map(|i| [f64::from(i / 10), f64::from(i % 10)]).collect();
        let y: Vec<f64> = x.chunks(2).map(|point| 1.0 + 2.0 * point[0] - 3.0 * point[1]).collect();
        let (data, widths) =
            (Data { x: &x, dims: 2, y: Some(&y), weights: None, counts: false }, &[0.5, 1.0]);
        let (keys, weights, totals) = &round(data, widths, &control).unwrap();
        let (kernel, target) = (Kernel::Quartic, Target::LocalLine);
        let estimate = Estimate {
            keys,
            weights,
            totals,
            widths,
            kernel,
            spans: &[5.0; 2],
            target,
            samples: None,
        };
        let at = |slope| estimate.at_points(&[0.2, 8.7, 99.0, 0.0], true, slope, None, &control);
        for (slope, expected) in [(None, -24.7), (Some(0), 1.0), (Some(1), -3.0)] {
            let values = at(slope).unwrap();
            assert!((values[0] - expected).abs() < 1e-6 && values[1].is_nan());
        }
    }
}
