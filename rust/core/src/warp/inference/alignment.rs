//! Moving and scaling one smooth onto another. Lags are in nodes, and `fixed` holds the shift,
//! scale and offset where they are given.

use crate::base::random::Random;
use crate::base::{Control, Result, parallel};
use crate::smooth::kernel_shape::Kernel;
use crate::warp::bins::Bins;
use crate::warp::convolve::Sites;
use crate::warp::local::LocalFit;

/// One sample's smooth at consecutive nodes.
pub struct Curve<'a> {
    pub first: i64,
    pub values: Vec<f64>,
    /// The variance for each unit of noise; NaN near the ends, where the biases would not cancel.
    leverages: Vec<f64>,
    smoother: LocalFit<'a>,
    /// The standard deviation of each bin's total.
    deviations: Vec<f64>,
    /// The variance of one unit of weight, and the degrees of freedom of that estimate.
    noise: f64,
    freedom: f64,
}

impl<'a> Curve<'a> {
    pub fn new(bins: &Bins<4>, sites: &'a Sites, span: f64, control: &Control) -> Result<Self> {
        let [weights, squared_weights, totals, _] = &bins.sums;
        let smoother =
            LocalFit::level(sites, weights, &[Kernel::Quartic.shares(span)], true, control)?;
        let (first, values) = (bins.keys[0][0], smoother.apply(totals, control)?);
        let node = |bin: usize| (bins.keys[bin][0] - first) as usize;
        let variances = bins.variances(|bin| [values[node(bin)], smoother.leverage(node(bin))]);
        let margin = (span / 2.0) as usize;
        let inner = |node: usize| node >= margin && node + margin < values.len();
        let leverages = (0..values.len())
            .map(|node| if inner(node) { smoother.leverage(node) } else { f64::NAN });
        let weight: f64 = weights.iter().sum();
        // Satterthwaite's degrees of freedom, less those that the fit used.
        let rows = |bin: usize| weights[bin] * weights[bin] / squared_weights[bin];
        let scatter: f64 =
            variances.iter().enumerate().map(|(bin, v)| v * v / (rows(bin) + 2.0)).sum();
        let unused = 1.0 - values.len() as f64 / (span * weight);
        let freedom = unused * variances.iter().sum::<f64>().powi(2) / scatter.max(1e-300);
        Ok(Self {
            first,
            leverages: leverages.collect(),
            deviations: variances.iter().map(|variance| variance.sqrt()).collect(),
            noise: variances.iter().sum::<f64>() / weight,
            freedom: freedom.max(4.0),
            values,
            smoother,
        })
    }

    pub fn noisy(
        &self,
        values: &[f64],
        random: &mut Random,
        control: &Control,
    ) -> Result<Vec<f64>> {
        // The noise is itself estimated, as in an F test.
        let size = (random.normal() / (2.0 * self.freedom).sqrt()).exp();
        let totals: Vec<f64> =
            self.deviations.iter().map(|sd| size * sd * random.normal()).collect();
        Ok(self.smoother.apply(&totals, control)?.iter().zip(values).map(|(e, v)| e + v).collect())
    }
}

/// `values` between their nodes; NaN beyond them.
pub fn between(values: &[f64], place: f64) -> f64 {
    let (node, past) = (place as usize, place - place as usize as f64);
    match (place >= 0.0, values.get(node)) {
        (true, Some(&value)) if past == 0.0 => value,
        (true, Some(value)) => {
            values.get(node + 1).map_or(f64::NAN, |next| value + past * (next - value))
        }
        _ => f64::NAN,
    }
}

/// The least-squares line of the first curve on the second, `lag` nodes on.
#[derive(Clone, Copy)]
pub struct Line {
    pub lag: f64,
    pub scale: f64,
    pub offset: f64,
    pub distance: f64,
    /// Of the first curve.
    variance: f64,
}

/// `nodes` are those of the first curve that count, with their weights.
fn line(curves: [&[f64]; 2], nodes: &[(usize, f64)], lag: f64, fixed: [Option<f64>; 3]) -> Line {
    let mut sums = [0.0; 6];
    let origin = nodes
        .first()
        .map_or([0.0; 2], |&(node, _)| [curves[0][node], between(curves[1], node as f64 + lag)]);
    for &(node, weight) in nodes {
        let (a, b) =
            (curves[0][node] - origin[0], between(curves[1], node as f64 + lag) - origin[1]);
        sums.iter_mut()
            .zip([1.0, a, b, a * a, a * b, b * b])
            .for_each(|(sum, term)| *sum += weight * term);
    }
    let [_, a, b, aa, ab, bb] = sums.map(|sum| sum / sums[0]);
    let (variance, cross, other) = (aa - a * a, ab - a * b, bb - b * b);
    let (a, b) = (a + origin[0], b + origin[1]);
    let (lead, through) = fixed[2].map_or((0.0, 0.0), |offset| ((a - offset) * b, b * b));
    // Half a wave on, a curve would match its own mirror image.
    let scale = fixed[1].unwrap_or(((cross + lead) / (other + through).max(1e-300)).max(0.0));
    let offset = fixed[2].unwrap_or(a - scale * b);
    let distance =
        variance - 2.0 * scale * cross + scale * scale * other + (a - offset - scale * b).powi(2);
    Line { lag, scale, offset, distance: distance.max(0.0), variance }
}

/// The nodes of the first curve that the second covers at every lag within `slack` of `lag`.
pub fn shared([one, two]: &[Curve; 2], lag: f64, slack: i64) -> Vec<(usize, f64)> {
    let weighted = (0..one.values.len()).map(|node| {
        let others =
            (-slack..=slack).map(|step| between(&two.leverages, (node as i64 + step) as f64 + lag));
        (node, 1.0 / (one.leverages[node] + others.sum::<f64>() / (2 * slack + 1) as f64))
    });
    weighted.filter(|node| node.1 > 0.0).collect()
}

/// How well one lag fits.
struct Trial {
    lag: f64,
    /// The share of the first curve's variance that is left, and the share that noise would leave.
    left: f64,
    noise: f64,
    overlap: f64,
}

/// The whole lag that leaves least of the first curve's variance, with half of a curve overlapping.
/// Among dips that noise cannot tell apart, as a wave has, it takes the one of most overlap.
/// Also gives the width of that dip, in lags.
pub fn scan(
    curves: &[Curve; 2],
    limits: [f64; 2],
    fixed: [Option<f64>; 3],
    control: &Control,
) -> Result<Option<(f64, usize)>> {
    let [one, two] = curves;
    let usable = |curve: &Curve| curve.leverages.iter().filter(|value| **value > 0.0).count();
    let least = usable(one).min(usable(two)).div_ceil(2).max(3);
    let lags = limits[0].max(-(one.values.len() as f64)).round() as i64
        ..=limits[1].min(two.values.len() as f64).round() as i64;
    let tried = parallel::try_map(lags, |lag| {
        control.check()?;
        let nodes = shared(curves, lag as f64, 0);
        let fit = line([&one.values, &two.values], &nodes, lag as f64, fixed);
        let weight: f64 = nodes.iter().map(|node| node.1).sum();
        let noise =
            (one.noise + fit.scale * fit.scale * two.noise) * nodes.len() as f64 / (2.0 * weight);
        let [left, noise] = [fit.distance, noise].map(|part| part / fit.variance.max(1e-300));
        Ok((nodes.len() >= least).then_some(Trial { left, noise, overlap: weight, lag: fit.lag }))
    })?;
    let tried: Vec<Trial> = tried.into_iter().flatten().collect();
    let Some(best) = tried.iter().min_by(|a, b| a.left.total_cmp(&b.left)) else { return Ok(None) };
    let close = |other: &&Trial| other.left <= 1.2 * best.left + 2.0 * other.noise;
    let dips = (0..tried.len()).filter(|&at| {
        let around = &tried[at.saturating_sub(1)..tried.len().min(at + 2)];
        around.iter().all(|other| other.left >= tried[at].left)
            && tried[at].left <= 1.2 * best.left + 2.0 * best.noise
    });
    Ok(dips.max_by(|&a, &b| tried[a].overlap.total_cmp(&tried[b].overlap)).map(|at| {
        let (before, after) = tried.split_at(at);
        (
            tried[at].lag,
            before.iter().rev().take_while(close).count() + after.iter().take_while(close).count(),
        )
    }))
}

/// The best line at lags within `range`, and whether it lies at an end of that.
pub fn refined(
    curves: [&[f64]; 2],
    nodes: &[(usize, f64)],
    range: [f64; 2],
    fixed: [Option<f64>; 3],
) -> (Line, bool) {
    let steps = (range[1] - range[0]).ceil().max(1.0);
    let (step, at) = ((range[1] - range[0]) / steps, |lag| line(curves, nodes, lag, fixed));
    let lines: Vec<Line> =
        (0..=steps as usize).map(|k| at((range[0] + k as f64 * step).min(range[1]))).collect();
    let best = (0..lines.len())
        .fold(0, |best, k| if lines[k].distance < lines[best].distance { k } else { best });
    if best == 0 || best + 1 == lines.len() {
        return (lines[best], range[0] < range[1]);
    }
    let [before, here, after] = [best - 1, best, best + 1].map(|k| lines[k].distance);
    (
        at(lines[best].lag
            + step * (before - after) / (2.0 * (before + after - 2.0 * here)).max(1e-300)),
        false,
    )
}
