//! Weighted isotonic regression, by pooling adjacent violators. Equal neighbours stay equal.

use crate::base::{Result, buffer};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Increasing,
    Decreasing,
    /// Whichever leaves the smaller weighted sum of squares; increasing in a near-tie.
    Better,
}

struct Block {
    mean: f64,
    weight: f64,
    end: usize,
}

/// Replaces `values` by the nearest monotone sequence.
pub fn make_monotone(
    values: &mut [f64],
    weights: Option<&[f64]>,
    direction: Direction,
) -> Result<()> {
    let blocks = match direction {
        Direction::Increasing => pool_violators(values, weights, 1.0)?,
        Direction::Decreasing => pool_violators(values, weights, -1.0)?,
        Direction::Better => {
            let up = pool_violators(values, weights, 1.0)?;
            let down = pool_violators(values, weights, -1.0)?;
            if explained(&down) > (1.0 + 1e-9) * explained(&up) { down } else { up }
        }
    };
    let mut start = 0;
    for block in blocks {
        values[start..block.end].fill(block.mean);
        start = block.end;
    }
    Ok(())
}

fn explained(blocks: &[Block]) -> f64 {
    blocks.iter().map(|block| block.weight * block.mean * block.mean).sum()
}

fn pool_violators(values: &[f64], weights: Option<&[f64]>, sign: f64) -> Result<Vec<Block>> {
    let mut blocks: Vec<Block> = buffer::reserved(values.len())?;
    let mut end = 0;
    for run in values.chunk_by(|a, b| a == b) {
        let weight = weights.map_or(run.len() as f64, |w| w[end..end + run.len()].iter().sum());
        end += run.len();
        let mut block = Block { mean: run[0], weight, end };
        while let Some(last) = blocks.pop_if(|last| sign * last.mean > sign * block.mean) {
            block.weight += last.weight;
            block.mean += (last.mean - block.mean) * last.weight / block.weight;
        }
        blocks.push(block);
    }
    Ok(blocks)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::Random;

    #[test]
    fn equals_the_max_min_formula() {
        let mut random = Random::new(3, 0);
        let values: Vec<f64> = (0..30).map(|i| random.normal() - 0.05 * i as f64).collect();
        let weights: Vec<f64> = (0..30).map(|_| random.uniform() + 0.1).collect();
        let mean = |a: usize, b: usize| {
            (a..=b).map(|k| weights[k] * values[k]).sum::<f64>()
                / weights[a..=b].iter().sum::<f64>()
        };
        let mut fitted = values.clone();
        make_monotone(&mut fitted, Some(&weights), Direction::Better).unwrap();
        for (i, fitted) in fitted.iter().enumerate() {
            let highest = |a| (i..30).map(|b| mean(a, b)).fold(f64::MIN, f64::max);
            assert!((fitted - (0..=i).map(highest).fold(f64::MAX, f64::min)).abs() < 1e-12);
        }
    }
}
