//! Where the parts of a record lie in its one allocation.
//!
//! ```text
//! header (24) | key | padding to 8 | version? | length and charge? | padding | value
//! ```

/// The longest key, in bytes.
pub const MAX_KEY_LEN: usize = u16::MAX as usize;
/// The size of the header that starts every record.
pub(super) const HEADER: usize = 24;
pub(super) const WORD: usize = size_of::<u64>();

/// Everything in a record but its value.
#[derive(Clone, Copy, Debug)]
pub struct Label<'a> {
    pub(crate) key: &'a [u8],
    pub(crate) version: Option<u64>,
    pub(crate) charge: u64,
}

/// Key length (16 bits), two flags, value length and charge (23 bits each) in one word.
#[derive(Clone, Copy)]
pub(super) struct Shape(u64);

// Read as a number, the two flags are the count of optional words.
const VERSIONED: u64 = 1 << 16;
const WIDE: u64 = 2 << 16;
const NARROW_MAX: u64 = (1 << 23) - 1;
const LEN_SHIFT: u32 = 18;
const CHARGE_SHIFT: u32 = 41;
/// The value owns something. Only a wide shape has a bit to spare for this.
const OWNING: u64 = WIDE | 1 << LEN_SHIFT;

impl Shape {
    #[inline]
    pub(super) fn new(label: Label<'_>, len: usize) -> Self {
        Self::pack(label.key.len(), len, label.charge, label.version.is_some())
    }

    #[inline]
    pub(super) fn pack(key_len: usize, len: usize, charge: u64, versioned: bool) -> Self {
        let key_len = u16::try_from(key_len).expect("callers check the key's length");
        let versioned = if versioned { VERSIONED } else { 0 };
        let sizes = if charge.max(len as u64) > NARROW_MAX {
            WIDE
        } else {
            (len as u64) << LEN_SHIFT | charge << CHARGE_SHIFT
        };
        Self(u64::from(key_len) | versioned | sizes)
    }

    pub(super) fn owning(label: Label<'_>) -> Self {
        Self(Self::pack(label.key.len(), 0, 0, label.version.is_some()).0 | OWNING)
    }

    #[inline]
    pub(super) fn is_owning(self) -> bool {
        self.0 & OWNING == OWNING
    }

    #[inline]
    pub(super) fn key_len(self) -> usize {
        usize::from(self.0 as u16)
    }

    #[inline]
    fn words_offset(self) -> usize {
        (HEADER + self.key_len() + WORD - 1) & !(WORD - 1)
    }

    #[inline]
    fn words_end(self) -> usize {
        self.words_offset() + WORD * (self.0 >> 16 & 3) as usize
    }

    #[inline]
    pub(super) fn version_offset(self) -> Option<usize> {
        (self.0 & VERSIONED != 0).then(|| self.words_offset())
    }

    /// Where the length lies, with the charge after it, if they are too large for this word.
    #[inline]
    pub(super) fn wide_offset(self) -> Option<usize> {
        (self.0 & WIDE != 0).then(|| self.words_end() - 2 * WORD)
    }

    #[inline]
    pub(super) fn narrow_len(self) -> u64 {
        self.0 >> LEN_SHIFT & NARROW_MAX
    }

    #[inline]
    pub(super) fn narrow_charge(self) -> u64 {
        self.0 >> CHARGE_SHIFT
    }

    /// Values are at least word-aligned, so that C may read a struct from the bytes it stored.
    #[inline]
    pub(super) fn value_offset(self, align: usize) -> usize {
        if align <= WORD {
            self.words_end()
        } else {
            self.words_end().next_multiple_of(align)
        }
    }
}
