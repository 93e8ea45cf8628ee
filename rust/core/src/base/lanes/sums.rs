//! Sums of a few terms at once, in an order that is the same on every processor.

use super::wide;

/// The sums over `i` of `weights[i] * terms([inputs[0][i], inputs[1][i], ..])`.
#[inline(always)]
pub fn weighted_sums<const N: usize, const K: usize>(
    weights: Option<&[f64]>,
    inputs: [&[f64]; N],
    terms: impl Fn([f64; N]) -> [f64; K] + Copy,
) -> [f64; K] {
    wide(
        #[inline(always)]
        || match weights {
            Some(weights) => reduce::<N, K, true>(weights, inputs, terms),
            None => reduce::<N, K, false>(inputs[0], inputs, terms),
        },
    )
}

#[inline(always)]
fn reduce<const N: usize, const K: usize, const WEIGHTED: bool>(
    weights: &[f64],
    inputs: [&[f64]; N],
    terms: impl Fn([f64; N]) -> [f64; K],
) -> [f64; K] {
    const STEP: usize = 8;
    let (len, mut partial) = (inputs[0].len(), [[0.0; STEP]; K]);
    let (steps, at) = (len / STEP, len - len % STEP);
    let mut parts = [&weights.as_chunks::<STEP>().0[..steps]; N];
    let by_step = parts[0];
    for (part, input) in parts.iter_mut().zip(inputs) {
        *part = &input.as_chunks().0[..steps];
    }
    for (step, weights) in by_step.iter().enumerate() {
        let mut values = [[0.0; STEP]; K];
        for (i, weight) in weights.iter().enumerate() {
            let terms = terms(std::array::from_fn(|n| parts[n][step][i]));
            for k in 0..K {
                values[k][i] = if WEIGHTED { weight * terms[k] } else { terms[k] };
            }
        }
        for (sums, values) in partial.iter_mut().zip(values) {
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
        }
    }
    // Seen through the final additions, the compiler would lay its vectors across the wrong axis.
    let partial = std::hint::black_box(partial);
    let mut sums = [0.0; K];
    for (sum, p) in sums.iter_mut().zip(&partial) {
        *sum = ((p[0] + p[4]) + (p[2] + p[6])) + ((p[1] + p[5]) + (p[3] + p[7]));
    }
    for (i, weight) in weights[..len].iter().enumerate().skip(at) {
        let values = terms(std::array::from_fn(|n| inputs[n][i]));
        for k in 0..K {
            sums[k] += if WEIGHTED { weight * values[k] } else { values[k] };
        }
    }
    sums
}
