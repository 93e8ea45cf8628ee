//! SplitMix64: small, seedable, and the same on every platform and in every release.

const STEP: u64 = 0x9E37_79B9_7F4A_7C15;

/// The `index`-th output of the generator seeded with `seed`.
#[inline(always)]
pub fn hash(seed: u64, index: u64) -> u64 {
    let z = seed.wrapping_add(index.wrapping_add(1).wrapping_mul(STEP));
    let z = (z ^ (z >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    z ^ (z >> 31)
}

/// Maps random bits to [0, 1).
#[inline(always)]
pub fn unit(bits: u64) -> f64 {
    (bits >> 11) as i64 as f64 / (1u64 << 53) as f64
}

pub struct Random {
    seed: u64,
    drawn: u64,
}

impl Random {
    /// Give each replicate its own `stream`, and its draws do not depend on which thread runs it.
    pub fn new(seed: u64, stream: u64) -> Self {
        Self { seed: hash(seed, stream), drawn: 0 }
    }

    pub fn bits(&mut self) -> u64 {
        self.drawn += 1;
        hash(self.seed, self.drawn)
    }

    pub fn uniform(&mut self) -> f64 {
        unit(self.bits())
    }

    /// A standard normal draw, by Box and Muller.
    pub fn normal(&mut self) -> f64 {
        let radius = (-2.0 * (1.0 - self.uniform()).ln()).sqrt();
        radius * (std::f64::consts::TAU * self.uniform()).cos()
    }

    /// A draw from `0..bound`.
    pub fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.bits()) * bound as u128) >> 64) as usize
    }
}
