//! The variance of a penalised curve at each point.
//!
//! It comes from the posterior covariance `noise * V` (Wahba 1983; Nychka 1988), which allows for
//! the penalty's bias on average over a curve. A group that has been shrunk away would get no width
//! at all, so each keeps about two thirds of a degree of freedom for this purpose.

use super::block::Block;
use super::joint::{Factor, Joint};
use crate::base::Result;
use crate::base::dense::Dense;
use crate::base::lanes::wide;

/// The largest penalty in the covariance, over its group's trace.
const MAX_BAND_PENALTY: f64 = 0.5;

/// The covariance under which bands are drawn, over the noise. `None` if the last factor serves.
pub fn band_factor(joint: &Joint) -> Result<Option<Factor>> {
    let most = |block: &Block, g: usize| MAX_BAND_PENALTY * block.traces[g];
    let within = |block: &Block| {
        block.included && (0..block.traces.len()).all(|g| block.penalties[g] <= most(block, g))
    };
    let serves = joint.factor.spans.len() == joint.blocks.len() && joint.blocks.iter().all(within);
    (!serves)
        .then(|| joint.factor_with(|block, g| Some(block.penalties[g].min(most(block, g)))))
        .transpose()
}

/// The `variances` of a system of one block.
pub fn variances_alone(joint: &Joint) -> Result<Vec<f64>> {
    Ok(variances(joint, band_factor(joint)?.as_ref().unwrap_or(&joint.factor), 0))
}

/// The covariance of one block's active coefficients, and their places in the block.
pub fn covariance(joint: &Joint, factor: &Factor, block: usize) -> (Dense, Vec<usize>) {
    let span = factor.spans[block].clone();
    let places = factor.active[span.clone()].iter().map(|place| place - joint.places[block].start);
    (factor.inverse.block(span), places.collect())
}

/// The variance of one block's function at each point, over the noise.
pub fn variances(joint: &Joint, factor: &Factor, block: usize) -> Vec<f64> {
    let ((part, active), block) = (covariance(joint, factor, block), &joint.blocks[block]);
    let (functions, size) = (&block.basis.matrix, block.basis.size());
    let mut covariance = Dense::zeros(size, size);
    // A bend that is out of the system is all but independent of the others.
    if let Some(group) = block.basis.bends {
        for k in block.active(group).end..block.basis.groups[group].end {
            covariance[(k, k)] = (block.gram[(k, k)] + block.penalties[group]).recip();
        }
    }
    for (k, &place) in active.iter().enumerate() {
        let column = covariance.column_mut(place);
        active.iter().zip(part.column(k)).for_each(|(&row, &value)| column[row] = value);
    }
    let (spread, mut variances) = (functions.times(&covariance), vec![0.0; functions.rows()]);
    wide(
        #[inline(always)]
        || {
            for k in 0..size {
                let terms = functions.column(k).iter().zip(spread.column(k));
                variances.iter_mut().zip(terms).for_each(|(variance, (a, b))| *variance += a * b);
            }
            variances.iter_mut().for_each(|variance| *variance = variance.max(0.0));
        },
    );
    variances
}
