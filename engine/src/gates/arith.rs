//! Vectors of additive shares, in rings of any width. Everything here is local.

use std::{
    fmt,
    ops::{Add, AddAssign, Neg, Range, Sub, SubAssign},
};

use num_bigint::{BigInt, Sign};

use crate::crypto::{Bits, Hollow, planes_of, rows_of, vectorised};

/// One party's shares of numbers modulo `2^ring`.
///
/// Each takes `ring / 64` words, rounded up, lowest first. Bits of its last word above the ring
/// are left to carry garbage, which nothing reads.
#[derive(Clone)]
pub(crate) struct Arith {
    ring: usize,
    len: usize,
    words: Vec<u64>,
    _hollow: Hollow,
}

/// Gives the compiler constant limb counts for the common rings, so that it can unroll them.
macro_rules! with_limbs {
    ($count:expr, |$limbs:ident| $body:expr) => {
        vectorised(
            #[inline(always)]
            || match $count {
                1 => {
                    let $limbs = 1;
                    $body
                }
                2 => {
                    let $limbs = 2;
                    $body
                }
                3 => {
                    let $limbs = 3;
                    $body
                }
                4 => {
                    let $limbs = 4;
                    $body
                }
                $limbs => $body,
            },
        )
    };
}

#[inline(always)]
fn add_limbs(sum: &mut [u64], term: impl Iterator<Item = u64>, mut carry: bool) {
    for (sum, term) in sum.iter_mut().zip(term) {
        (*sum, carry) = sum.carrying_add(term, carry);
    }
}

/// Fills `to` from the start of `from`. Runs of a word or two are common, and a call to copy them
/// would cost more than the copy.
#[inline(always)]
fn copy(to: &mut [u64], from: &[u64]) {
    match to.len() {
        1 => to[0] = from[0],
        2 => to[..2].copy_from_slice(&from[..2]),
        4 => to[..4].copy_from_slice(&from[..4]),
        len => to.copy_from_slice(&from[..len]),
    }
}

impl Arith {
    /// A dry run makes no words.
    #[inline]
    fn made(ring: usize, len: usize, words: impl FnOnce() -> Vec<u64>) -> Self {
        match Hollow::of(8 * len * ring.div_ceil(64)) {
            Some(_hollow) => Self { ring, len, words: Vec::new(), _hollow },
            None => Self { ring, len, words: words(), _hollow: Hollow::default() },
        }
    }

    pub fn zeros(ring: usize, len: usize) -> Self {
        Self::made(ring, len, || vec![0; len * ring.div_ceil(64)])
    }

    pub fn from_words(ring: usize, words: Vec<u64>) -> Self {
        assert!(ring > 0 && words.len().is_multiple_of(ring.div_ceil(64)));
        Self::made(ring, words.len() / ring.div_ceil(64), || words)
    }

    /// The numbers that this party's own `planes` spell.
    pub fn from_planes(ring: usize, planes: &[Bits]) -> Self {
        let len = planes[0].len();
        Self::made(ring, len, || rows_of(planes, len, ring.div_ceil(64)))
    }

    pub fn from_u64s(ring: usize, values: impl IntoIterator<Item = u64>) -> Self {
        let mut values = values.into_iter();
        if let Some(len) = Hollow::count(&mut values) {
            return Self::zeros(ring, len);
        }
        Self::from_words(64, values.collect()).resized(ring)
    }

    pub fn from_bigints(ring: usize, values: impl IntoIterator<Item = BigInt>) -> Self {
        let mut values = values.into_iter();
        if let Some(len) = Hollow::count(&mut values) {
            return Self::zeros(ring, len);
        }
        let words = values.flat_map(|value| {
            let mut words = value.magnitude().to_u64_digits();
            words.resize(ring.div_ceil(64), 0);
            let magnitude = Self::from_words(ring, words);
            if value.sign() == Sign::Minus { -magnitude } else { magnitude }.words
        });
        Self::from_words(ring, words.collect())
    }

    pub fn ring(&self) -> usize {
        self.ring
    }

    pub fn limbs(&self) -> usize {
        self.ring.div_ceil(64)
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn words(&self) -> &[u64] {
        &self.words
    }

    pub fn words_mut(&mut self) -> &mut [u64] {
        &mut self.words
    }

    /// The bit planes of this party's own shares.
    pub fn planes(&self, count: usize) -> Vec<Bits> {
        assert!(count <= self.ring);
        if Hollow::is_on() {
            return vec![Bits::zeros(self.len); count];
        }
        planes_of(&self.words, self.limbs(), count)
    }

    /// One bit plane of this party's own shares.
    pub fn plane(&self, bit: usize) -> Bits {
        let limbs = self.limbs();
        (0..self.len).map(|i| self.words[i * limbs + bit / 64] >> (bit % 64) & 1 == 1).collect()
    }

    /// Each share, zero-extended or cut to `ring`. Cutting keeps the shared value modulo the new
    /// ring; extending does not, which is what [`super::extend`] is for.
    pub fn resized(&self, ring: usize) -> Self {
        let (from, to) = (self.limbs(), ring.div_ceil(64));
        let mut resized =
            if from == to { Self { ring, ..self.clone() } } else { Self::zeros(ring, self.len()) };
        if from != to {
            for (new, old) in resized.words.chunks_exact_mut(to).zip(self.words.chunks_exact(from))
            {
                new.iter_mut().zip(old).for_each(|(new, old)| *new = *old);
            }
        }
        if ring > self.ring {
            let mask = u64::MAX >> (self.ring.wrapping_neg() % 64);
            resized.words.iter_mut().skip(from - 1).step_by(to).for_each(|top| *top &= mask);
        }
        resized
    }

    /// The shares' bits from `shift` up.
    pub fn shifted_down(&self, shift: usize) -> Self {
        let mut high = Self::zeros(self.ring - shift, self.len());
        let limbs = high.limbs();
        for (new, old) in
            high.words.chunks_exact_mut(limbs).zip(self.words.chunks_exact(self.limbs()))
        {
            let word = |i: usize| u128::from(old.get(shift / 64 + i).copied().unwrap_or(0));
            for (i, new) in new.iter_mut().enumerate() {
                *new = ((word(i + 1) << 64 | word(i)) >> (shift % 64)) as u64;
            }
        }
        high
    }

    /// Adds `term * 2^shift`, for which `term`'s ring may be `shift` bits narrower.
    pub fn add_shifted(&mut self, term: &Self, shift: usize) {
        assert!(term.ring + shift >= self.ring && term.len() == self.len());
        let (skip, shift, term_limbs) = (shift / 64, shift % 64, term.limbs());
        if self.limbs() == 1 && term_limbs == 1 && skip == 0 {
            let pairs = self.words.iter_mut().zip(&term.words);
            return pairs.for_each(|(sum, term)| *sum = sum.wrapping_add(term << shift));
        }
        with_limbs!(self.limbs(), |limbs| {
            for (sum, term) in
                self.words.chunks_exact_mut(limbs).zip(term.words.chunks_exact(term_limbs))
            {
                let mut below = 0;
                let shifted = (0..limbs).map(|limb| {
                    let word = term.get(limb.wrapping_sub(skip)).copied().unwrap_or(0);
                    word << shift | std::mem::replace(&mut below, word) >> 1 >> (63 - shift)
                });
                add_limbs(sum, shifted, false);
            }
        });
    }

    /// Each share times a public number.
    pub fn scaled(&self, factor: &BigInt) -> Self {
        let product = self.times_each(std::iter::repeat(&factor.magnitude().to_u64_digits()[..]));
        if factor.sign() == Sign::Minus { -product } else { product }
    }

    /// Each share times `2^shift`.
    pub fn shifted_up(&self, shift: usize) -> Self {
        let mut shifted = Self::zeros(self.ring, self.len);
        shifted.add_shifted(self, shift);
        shifted
    }

    /// The square of each of this party's own shares.
    pub fn squared(&self) -> Self {
        self.times_each(self.words.chunks_exact(self.limbs()))
    }

    /// Each of this party's own shares times the one in its place, which may have another ring.
    pub fn times(&self, factors: &Self) -> Self {
        self.times_each(factors.words.chunks_exact(factors.limbs()))
    }

    fn times_each<'a>(&self, factors: impl Iterator<Item = &'a [u64]>) -> Self {
        let (limbs, mut products) = (self.limbs(), Self::zeros(self.ring, self.len()));
        for ((product, share), factor) in
            products.words.chunks_exact_mut(limbs).zip(self.words.chunks_exact(limbs)).zip(factors)
        {
            for (skip, &digit) in factor.iter().enumerate().take(limbs) {
                let mut carry = 0;
                for (sum, &word) in product[skip..].iter_mut().zip(share) {
                    (*sum, carry) = word.carrying_mul_add(digit, *sum, carry);
                }
            }
        }
        products
    }

    /// Half of even numbers, in a ring one bit narrower. Their shares are both even or both odd, so
    /// it is enough for one party to round up.
    pub fn halved(self, leads: bool) -> Self {
        self.plus(1, leads).shifted_down(1)
    }

    /// Adds a public number to every value. Only the party that `leads` changes its shares.
    pub fn plus(mut self, constant: impl Into<BigInt>, leads: bool) -> Self {
        if leads {
            let constant = Self::from_bigints(self.ring, [constant.into()]);
            with_limbs!(constant.limbs(), |limbs| {
                self.words.chunks_exact_mut(limbs).for_each(|share| {
                    add_limbs(share, constant.words[..limbs].iter().copied(), false)
                });
            });
        }
        self
    }

    /// Applies `operation` to the limbs of each number, with a mask of its item's bit. The numbers
    /// are `bits.len()` items of equal width.
    #[inline(always)]
    fn masked(mut self, bits: &Bits, operation: impl Fn(&mut [u64], u64)) -> Self {
        let Some(item) = self.words.len().checked_div(bits.len()).filter(|&item| item > 0) else {
            return self;
        };
        with_limbs!(self.limbs(), |limbs| {
            for (items, &word) in self.words.chunks_mut(64 * item).zip(bits.words()) {
                let mask = |i: usize| (word >> i & 1).wrapping_neg();
                if item == limbs {
                    items
                        .chunks_exact_mut(limbs)
                        .enumerate()
                        .for_each(|(i, number)| operation(number, mask(i)));
                    continue;
                }
                for (i, item) in items.chunks_exact_mut(item).enumerate() {
                    item.chunks_exact_mut(limbs).for_each(|number| operation(number, mask(i)));
                }
            }
        });
        self
    }

    /// Zeroes the items whose bit is clear.
    pub fn kept(self, bits: &Bits) -> Self {
        self.masked(
            bits,
            #[inline(always)]
            |number, mask| number.iter_mut().for_each(|word| *word &= mask),
        )
    }

    /// Negates the items whose bit is set.
    pub fn negated_where(self, bits: &Bits) -> Self {
        self.masked(
            bits,
            #[inline(always)]
            |number, mask| {
                number.iter_mut().for_each(|word| *word ^= mask);
                add_limbs(number, std::iter::repeat(0), mask != 0);
            },
        )
    }

    pub fn slice(&self, range: Range<usize>) -> Self {
        let limbs = self.limbs();
        Self::made(self.ring, range.len(), || {
            self.words[range.start * limbs..range.end * limbs].to_vec()
        })
    }

    pub fn append(&mut self, other: &Self) {
        assert_eq!(self.ring, other.ring);
        self.len += other.len;
        self._hollow.grow(8 * other.len * other.limbs());
        self.words.extend_from_slice(&other.words);
    }

    /// One or more vectors of one ring, end to end.
    pub fn concat(parts: &[Self]) -> Self {
        let mut all = parts[0].clone();
        parts[1..].iter().for_each(|part| all.append(part));
        all
    }

    pub fn gather(&self, indices: impl IntoIterator<Item = usize>) -> Self {
        let (limbs, mut words, mut indices) = (self.limbs(), Vec::new(), indices.into_iter());
        if let Some(len) = Hollow::count(&mut indices) {
            return Self::zeros(self.ring, len);
        }
        for index in indices {
            words.extend_from_slice(&self.words[index * limbs..][..limbs]);
        }
        Self::from_words(self.ring, words)
    }

    /// Joins tables of `rows` rows side by side.
    pub fn interleave(parts: &[&Self], rows: usize) -> Self {
        let stride = parts.iter().map(|part| part.words.len()).sum::<usize>() / rows.max(1);
        let (mut table, mut at) =
            (Self::zeros(parts[0].ring, parts.iter().map(|part| part.len).sum()), 0);
        for part in parts.iter().filter(|part| !part.words.is_empty()) {
            assert_eq!(part.ring, parts[0].ring);
            let each = part.words.len() / rows;
            for (row, item) in
                table.words.chunks_exact_mut(stride).zip(part.words.chunks_exact(each))
            {
                copy(&mut row[at..][..each], item);
            }
            at += each;
        }
        table
    }

    /// Some columns of a table with `width` columns.
    pub fn columns(&self, width: usize, columns: Range<usize>) -> Self {
        let limbs = self.limbs();
        let (rows, each) = (self.words.chunks_exact(width * limbs), columns.len() * limbs);
        let mut table = Self::zeros(self.ring, self.len / width * columns.len());
        for (kept, row) in table.words.chunks_exact_mut(each).zip(rows) {
            copy(kept, &row[columns.start * limbs..]);
        }
        table
    }

    /// The sum of each column of a table with `width` columns.
    pub fn column_sums(&self, width: usize) -> Self {
        let mut sums = Self::zeros(self.ring, width);
        with_limbs!(self.limbs(), |limbs| {
            for row in self.words.chunks_exact(width * limbs) {
                for (sum, term) in sums.words.chunks_exact_mut(limbs).zip(row.chunks_exact(limbs)) {
                    add_limbs(sum, term.iter().copied(), false);
                }
            }
        });
        sums
    }

    /// The running totals along each row of a table with `width` columns, each including its own.
    pub fn running_sums(mut self, width: usize) -> Self {
        let limbs = self.limbs();
        for row in self.words.chunks_exact_mut(width * limbs) {
            for at in (limbs..row.len()).step_by(limbs) {
                let (before, rest) = row.split_at_mut(at);
                add_limbs(&mut rest[..limbs], before[at - limbs..].iter().copied(), false);
            }
        }
        self
    }

    /// For each row of a table as wide as `first`, that plus the sum of the rows above.
    pub fn sums_above(&self, mut first: Self) -> Self {
        let (mut sums, stride) = (Self::zeros(self.ring, self.len), first.len * self.limbs());
        for (sum, row) in sums.words.chunks_exact_mut(stride).zip(self.words.chunks_exact(stride)) {
            sum.copy_from_slice(&first.words);
            first.add_words(0, row);
        }
        sums
    }

    /// The total of each row of a table with `width` columns.
    pub fn row_sums(self, width: usize) -> Self {
        self.running_sums(width).columns(width, width - 1..width)
    }

    /// Adds numbers, given as their words, to those from index `first` on.
    #[inline]
    pub fn add_words(&mut self, first: usize, terms: &[u64]) {
        with_limbs!(self.limbs(), |limbs| {
            for (sum, term) in
                self.words[first * limbs..].chunks_exact_mut(limbs).zip(terms.chunks_exact(limbs))
            {
                add_limbs(sum, term.iter().copied(), false);
            }
        });
    }

    /// Exactly `ring` bits for each share.
    pub fn packed(&self) -> Bits {
        if Hollow::is_on() {
            return Bits::zeros(self.len * self.ring);
        }
        super::packing::pack(&self.words, self.ring)
    }

    /// The inverse of [`Arith::packed`].
    pub fn unpacked(ring: usize, packed: &Bits) -> Self {
        Self::made(ring, packed.len() / ring, || super::packing::unpack(packed, ring))
    }
}

impl AddAssign<&Arith> for Arith {
    fn add_assign(&mut self, other: &Arith) {
        assert!(self.ring == other.ring && self.len() == other.len());
        self.add_words(0, &other.words);
    }
}

impl SubAssign<&Arith> for Arith {
    fn sub_assign(&mut self, other: &Arith) {
        assert!(self.ring == other.ring && self.len() == other.len());
        with_limbs!(self.limbs(), |limbs| {
            for (sum, term) in
                self.words.chunks_exact_mut(limbs).zip(other.words.chunks_exact(limbs))
            {
                add_limbs(sum, term.iter().map(|word| !word), true);
            }
        });
    }
}

impl Add<&Arith> for Arith {
    type Output = Self;

    fn add(mut self, other: &Arith) -> Self {
        self += other;
        self
    }
}

impl Sub<&Arith> for Arith {
    type Output = Self;

    fn sub(mut self, other: &Arith) -> Self {
        self -= other;
        self
    }
}

impl Neg for Arith {
    type Output = Self;

    fn neg(self) -> Self {
        Self::zeros(self.ring, self.len()) - &self
    }
}

impl fmt::Debug for Arith {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Arith({} secret, modulo 2^{})", self.len(), self.ring)
    }
}
