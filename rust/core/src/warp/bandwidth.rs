//! Choosing a bandwidth: bin once, then try bandwidths on the bins.
//!
//! Every axis gets the same multiple of its spread. The search walks down from a wide multiple, an
//! octave at a time, on bins merged from the finest ones. The candidates of one octave share their
//! bins, so rounding error cancels between them; successive octaves share one candidate, at which
//! their scores are made to agree.

use std::array::from_fn;

use super::bins::{Bins, Mesh};
use super::convolve::Sites;
use super::grid::Taps;
use super::score::Scorer;
use super::survey::Survey;
use super::{Data, MAX_DIMS};
use crate::base::{Control, Result, parallel};
use crate::smooth::kernel_shape::Kernel;

// By dimension:
/// Bins in the narrowest bandwidth of an octave.
const BINS: [f64; MAX_DIMS] = [16.0, 4.0, 2.5, 2.0];
/// Candidates in an octave.
const STEPS: [u32; MAX_DIMS] = [8, 4, 4, 4];
/// Octaves that are always tried. The search goes on while the last one held the best candidate.
const DENSITY_OCTAVES: [u32; MAX_DIMS] = [3, 2, 2, 1];
/// The multiple of the spreads that a regression's search always comes down to.
const REGRESSION_NARROWEST: [f64; MAX_DIMS] = [1.0 / 128.0, 0.125, 0.5, 1.0];

/// The multiple that it starts from for one row; for n rows, times n^(-1 / (dims + 4)).
pub(super) const REGRESSION_WIDEST: f64 = 4.0;
const MAX_OCTAVES: u32 = 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Criterion {
    /// Least-squares cross-validation of a density.
    LeastSquares,
    /// Biased cross-validation of a density.
    Biased,
    /// Leave-one-out error of a regression, by local lines if `linear`. The rows within `block`
    /// of a row, in their order, are left out with it.
    LeaveOneOut { linear: bool, block: usize },
}

/// The bandwidth along each axis. Every column needs two distinct values.
pub fn choose(
    data: Data,
    kernel: Kernel,
    criterion: Criterion,
    control: &Control,
) -> Result<Vec<f64>> {
    let search = Search::new(data, kernel, criterion, control)?;
    let (steps, dims) = (STEPS[data.dims - 1], data.dims);
    let mut finest = search.octaves + 1;
    let mut fine = Bins::moments(data, &search.mesh(finest), control)?;
    let (mut best, mut best_step, mut carried) = (0.0, 0, 0.0);
    let mut ceiling = f64::INFINITY;
    for octave in 0..MAX_OCTAVES {
        let first = octave * steps;
        let stalled = octave >= search.octaves && best_step + steps <= first;
        if stalled || search.bandwidths(first) == search.bandwidths(first + steps) {
            break;
        }
        if octave > finest {
            finest += 3;
            fine = Bins::moments(data, &search.mesh(finest), control)?;
        }
        let (mesh, fine_mesh) = (search.mesh(octave), search.mesh(finest));
        let shifts = from_fn(|j| (mesh.width[j] / fine_mesh.width[j]).log2().round() as u32);
        let bins = fine.merged(dims, shifts, control)?;
        let scorer =
            Scorer { bins: &bins, sites: Sites::bins(&bins.keys, dims, control)?, control };
        let scores = (first..=first + steps).map(|step| search.score(data, &scorer, &mesh, step));
        let scores = scores.collect::<Result<Vec<f64>>>()?;
        for (step, score) in (first..).zip(&scores) {
            // A tie, up to rounding, goes to the wider bandwidth.
            let chained = carried + (score - scores[0]);
            if step == 0 || (chained < best - 1e-9 * score.abs() - 1e-24 && *score < ceiling) {
                (best, best_step) = (chained, step);
                // Nearly empty windows score erratically and upset the chain, so a later winner
                // must also be about as good on its own.
                ceiling = score + 0.005 * score.abs();
            }
        }
        carried += scores[steps as usize] - scores[0];
    }
    Ok(search.bandwidths(best_step))
}

struct Search {
    surveys: Vec<Survey>,
    kernel: Kernel,
    criterion: Criterion,
    /// The first candidate, as a multiple of the spreads.
    widest: f64,
    /// The least bandwidth along each axis, which keeps ties from collapsing it.
    floors: Vec<f64>,
    octaves: u32,
}

impl Search {
    fn new(data: Data, kernel: Kernel, criterion: Criterion, control: &Control) -> Result<Self> {
        let dims = data.dims;
        let surveys = parallel::try_map(0..dims, |axis| {
            control.check().and_then(|()| Survey::new(data, axis))
        })?;
        let effective_rows = data.effective_rows();
        let rate = effective_rows.powf(-1.0 / (dims as f64 + 4.0));
        if let Criterion::LeaveOneOut { .. } = criterion {
            // At its resolution a discrete column gets the means of its groups, and no gaps.
            let floor = |s: &Survey| if s.resolution > 0.0 { s.resolution } else { 1.5 * s.gap };
            let floors = surveys.iter().map(floor).collect();
            // A straight line scores best at any width, but the estimate's bins widen with its
            // bandwidth, and their rounding error must vanish as the rows grow.
            let widest = REGRESSION_WIDEST * rate;
            let octaves = (widest / REGRESSION_NARROWEST[dims - 1]).log2().round().max(1.0) as u32;
            return Ok(Self { surveys, kernel, criterion, widest, floors, octaves });
        }
        let normal = kernel.normal_reference(dims) * rate;
        let least = if surveys.iter().any(|survey| survey.heaped) { normal / 2.0 } else { 0.0 };
        let floors = surveys.iter().map(|s| (2.0 * s.gap).max(least * s.spread)).collect();
        // Fine structure shows only in many rows; in few, a narrow minimum is usually chance.
        let octaves = DENSITY_OCTAVES[dims - 1] + u32::from(effective_rows > 1000.0);
        // No smooth density calls for much more than a normal one of its spread (Terrell 1990).
        Ok(Self { surveys, kernel, criterion, widest: 1.25 * normal, floors, octaves })
    }

    fn bandwidths(&self, step: u32) -> Vec<f64> {
        let octaves = f64::from(step) / f64::from(STEPS[self.surveys.len() - 1]);
        let multiple = self.widest * (-octaves).exp2();
        self.surveys
            .iter()
            .zip(&self.floors)
            .map(|(s, &floor)| floor.max(multiple * s.spread))
            .collect()
    }

    /// The bins of one octave. Widths are a power of two times a unit, so that octaves nest; on
    /// rounded data that is the rounding unit, so that every bin spans equally many values.
    fn mesh(&self, octave: u32) -> Mesh {
        let dims = self.surveys.len();
        let mut mesh = Mesh::centred(&[]);
        let narrowest = self.bandwidths((octave + 1) * STEPS[dims - 1]);
        for (axis, survey) in self.surveys.iter().enumerate() {
            let unit = survey.unit.unwrap_or(self.widest * survey.spread / BINS[dims - 1]);
            let doublings = ((narrowest[axis] / BINS[dims - 1] / unit).log2() + 1e-6).floor();
            let least = if survey.unit.is_some() { 0.0 } else { f64::MIN };
            mesh.width[axis] = unit * doublings.max(least).exp2();
            mesh.edge[axis] = survey.median - survey.unit.unwrap_or(0.0) / 2.0;
        }
        mesh
    }

    fn score(&self, data: Data, scorer: &Scorer, mesh: &Mesh, step: u32) -> Result<f64> {
        let (dims, bandwidths) = (self.surveys.len(), self.bandwidths(step));
        let taps = |kernel: Kernel| -> Vec<Taps> {
            let stretch = kernel.normal_reference(dims) / self.kernel.normal_reference(dims);
            (0..dims).map(|j| kernel.shares(stretch * bandwidths[j] / mesh.width[j])).collect()
        };
        let volume: f64 = (0..dims).map(|j| mesh.width[j] / self.surveys[j].spread).product();
        match self.criterion {
            Criterion::LeastSquares => Ok(scorer.least_squares(&taps(self.kernel))? / volume),
            // Curvature needs a smooth kernel, so an equivalent triweight stands in for any other.
            Criterion::Biased => Ok(scorer.biased(&taps(Kernel::Triweight))? / volume),
            Criterion::LeaveOneOut { linear, block } => {
                let end =
                    |end: usize| -> Vec<f64> { self.surveys.iter().map(|s| s.bulk[end]).collect() };
                let bulk = [mesh.key(&end(0)), mesh.key(&end(1))];
                let copied = block == 0 && self.surveys.iter().all(|survey| survey.copied);
                let kernel = taps(self.kernel);
                let error = scorer.leave_one_out(&kernel, linear, bulk, copied)?;
                if block == 0 {
                    return Ok(error);
                }
                Ok(error + scorer.block_excess((data, mesh), &kernel, linear, bulk, block)?)
            }
        }
    }
}
