//! The shift and scale between two curves, and a test of their common shape (Härdle and Marron 1990).
//!
//! The model is m₁(x) = offset + scale m₂(x + shift). Both samples are smoothed by local lines at
//! one bandwidth, so that their biases cancel, and the weighted squared distance between the two
//! sides is minimised. A scan of all shifts finds the place; the final fit keeps its weights fixed,
//! since weights that moved with the shift would bias it. The distance and the estimates are then
//! resampled under the model, with each bin's own noise.

use super::alignment::{Curve, between, refined, scan, shared};
use crate::base::random::Random;
use crate::base::{Control, Error, Result, parallel};
use crate::smooth::kernel_shape::Kernel;
use crate::warp::Data;
use crate::warp::bandwidth::{Criterion, choose};
use crate::warp::bins::{Bins, Mesh};
use crate::warp::convolve::Sites;
use crate::warp::grid::Grid;
use crate::warp::survey::Survey;

/// Bins in a bandwidth, at least.
const BINS: f64 = 10.0;
/// The most and the fewest bandwidths in the range of x.
const MAX_WINDOWS: f64 = 300.0;
const MIN_WINDOWS: f64 = 6.0;
/// The shift is unsettled if shifts over this many bandwidths fit about equally well.
const MAX_DIP: f64 = 2.5;

pub struct Settings {
    pub bandwidth: Option<f64>,
    /// The shift, scale and offset, where they are given rather than estimated.
    pub fixed: [Option<f64>; 3],
    pub max_shift: f64,
    pub resamples: usize,
    pub seed: u64,
}

pub struct Comparison {
    pub bandwidth: f64,
    /// The shift, scale, offset and mean squared distance: of the data, then of each resample.
    pub fits: Vec<[f64; 4]>,
    /// Whether shifts far from the estimate fit as well, or it lies at the end of its search.
    pub unsettled: bool,
    /// Each sample's nodes, and its smooth there.
    pub curves: [[Vec<f64>; 2]; 2],
}

/// The bandwidth, the mesh, and each sample's bins but for those of far outliers in x.
fn rounded(
    samples: [Data; 2],
    given: Option<f64>,
    control: &Control,
) -> Result<(f64, Mesh, [Bins<4>; 2])> {
    let surveys = [Survey::new(samples[0], 0)?, Survey::new(samples[1], 0)?];
    let ends = [0, 1].map(|k| {
        let (x, Survey { median, spread, .. }) = (samples[k].x.iter().copied(), &surveys[k]);
        let (low, high) = (x.clone().fold(f64::MAX, f64::min), x.fold(f64::MIN, f64::max));
        [low.max(median - 6.0 * spread), high.min(median + 6.0 * spread)]
    });
    let ranges = ends.map(|[low, high]| high - low);
    let chosen = |k: usize| {
        choose(
            samples[k],
            Kernel::Quartic,
            Criterion::LeaveOneOut { linear: true, block: 0 },
            control,
        )
    };
    let least = ranges[0].max(ranges[1]) / MAX_WINDOWS;
    let bandwidth = match given {
        Some(given) if given < least => {
            return Err(Error::Invalid(format!(
                "bandwidth must be at least {least:e} for this range of x"
            )));
        }
        Some(given) => given,
        None => (chosen(0)?[0].max(chosen(1)?[0]).min(ranges[0].min(ranges[1]) / MIN_WINDOWS))
            .max(2.0 * surveys[0].resolution.max(surveys[1].resolution))
            .max(least),
    };
    let mesh = surveys[0].mesh(bandwidth / BINS);
    let bins = |k: usize| {
        Bins::moments(samples[k], &mesh, control)
            .map(|bins| bins.within(ends[k].map(|end| mesh.bin(0, end))))
    };
    Ok((bandwidth, mesh, [bins(0)?, bins(1)?]))
}

pub fn compare(samples: [Data; 2], settings: &Settings, control: &Control) -> Result<Comparison> {
    let (bandwidth, mesh, bins) = rounded(samples, settings.bandwidth, control)?;
    let (width, fixed) = (mesh.width[0], settings.fixed);
    let grids = bins.each_ref().map(|bins| Grid {
        axes: vec![(bins.keys[0][0]..=bins.keys[bins.keys.len() - 1][0]).collect()],
    });
    let sites = [
        Sites::grid(&grids[0], &bins[0].keys, control)?,
        Sites::grid(&grids[1], &bins[1].keys, control)?,
    ];
    let span = bandwidth / width;
    let curves = [
        Curve::new(&bins[0], &sites[0], span, control)?,
        Curve::new(&bins[1], &sites[1], span, control)?,
    ];
    let [one, two] = &curves;

    let unshifted = (one.first - two.first) as f64;
    let limits = [-1.0, 1.0].map(|side| unshifted + side * settings.max_shift / width);
    let start = match fixed[0] {
        Some(shift) => Some((unshifted + shift / width, 0, 0)),
        None => {
            scan(&curves, limits, fixed, control)?.map(|(lag, dip)| (lag, (0.7 * span) as i64, dip))
        }
    };
    let nodes = start.map_or(Vec::new(), |(lag, slack, _)| shared(&curves, lag, slack));
    let (Some((lag, slack, dip)), true) = (start, nodes.len() as f64 >= span) else {
        return Err(Error::Invalid(
            "the two curves overlap too little to be compared: they need more distinct values of x \
             in common, a narrower bandwidth or another shift"
                .into(),
        ));
    };
    let range = [-1.0, 1.0].map(|side| lag + side * slack as f64);
    let range = if slack == 0 { range } else { range.map(|end| end.clamp(limits[0], limits[1])) };
    let (fit, at_end) = refined([&one.values, &two.values], &nodes, range, fixed);
    let truth: Vec<f64> = (0..one.values.len())
        .map(|node| fit.offset + fit.scale * between(&two.values, node as f64 + fit.lag))
        .collect();
    let resamples = parallel::try_map(0..settings.resamples as u64, |index| {
        control.check()?;
        let random = &mut Random::new(settings.seed, index);
        let noisy = [one.noisy(&truth, random, control)?, two.noisy(&two.values, random, control)?];
        Ok(refined([&noisy[0], &noisy[1]], &nodes, range, fixed).0)
    })?;
    let lines = std::iter::once(fit).chain(resamples);
    let centre = |key: i64| mesh.edge[0] + (key as f64 + 0.5) * width;
    Ok(Comparison {
        bandwidth,
        fits: lines
            .map(|line| [(line.lag - unshifted) * width, line.scale, line.offset, line.distance])
            .collect(),
        unsettled: at_end || dip as f64 > MAX_DIP * span,
        curves: [0, 1].map(|k| {
            [grids[k].axes[0].iter().map(|&key| centre(key)).collect(), curves[k].values.clone()]
        }),
    })
}
