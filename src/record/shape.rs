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

/// The sizes of a record's parts, in one word. A *narrow* shape says all that a hit needs in fields
/// that take one instruction to read. A *wide* one, for what does not fit them, leaves the length
/// and the charge to two more words.
#[derive(Clone, Copy)]
#[repr(C, align(8))]
pub(super) struct Shape {
    key_len: u16,
    /// In a wide shape, `OWNING` or 0.
    len: u16,
    /// From the top: the charge (23 bits), `VERSIONED`, and the value's offset in words (8), which
    /// is 0 in a wide shape.
    rest: u32,
}

const VERSIONED: u32 = 1 << 8;
const CHARGE_SHIFT: u32 = 9;
/// The value owns something.
const OWNING: u16 = 1;

impl Shape {
    #[inline]
    pub(super) fn new(label: Label<'_>, len: usize, align: usize) -> Self {
        let versioned = label.version.is_some();
        Self::pack(label.key.len(), len, label.charge, versioned, align)
    }

    #[inline]
    pub(super) fn pack(
        key_len: usize,
        len: usize,
        charge: u64,
        versioned: bool,
        align: usize,
    ) -> Self {
        let wide = Self::wide(key_len, versioned);
        let words = wide.version_end().next_multiple_of(align.max(WORD)) / WORD;
        let charge_fits = charge <= (u32::MAX >> CHARGE_SHIFT).into();
        match (u16::try_from(len), u8::try_from(words)) {
            (Ok(len), Ok(words)) if charge_fits => Self {
                len,
                rest: wide.rest | u32::from(words) | (charge as u32) << CHARGE_SHIFT,
                ..wide
            },
            _ => wide,
        }
    }

    #[inline]
    fn wide(key_len: usize, versioned: bool) -> Self {
        Self {
            key_len: u16::try_from(key_len).expect("callers check the key's length"),
            len: 0,
            rest: if versioned { VERSIONED } else { 0 },
        }
    }

    pub(super) fn owning(label: Label<'_>) -> Self {
        Self {
            len: OWNING,
            ..Self::wide(label.key.len(), label.version.is_some())
        }
    }

    #[inline]
    fn is_wide(self) -> bool {
        self.rest as u8 == 0
    }

    #[inline]
    pub(super) fn is_owning(self) -> bool {
        self.is_wide() && self.len == OWNING
    }

    #[inline]
    pub(super) fn key_len(self) -> usize {
        self.key_len.into()
    }

    #[inline]
    fn key_end(self) -> usize {
        (HEADER + self.key_len()).next_multiple_of(WORD)
    }

    #[inline]
    fn version_end(self) -> usize {
        self.version_offset()
            .map_or(self.key_end(), |offset| offset + WORD)
    }

    #[inline]
    pub(super) fn version_offset(self) -> Option<usize> {
        (self.rest & VERSIONED != 0).then(|| self.key_end())
    }

    /// Where a wide shape's length lies, with the charge after it.
    #[inline]
    pub(super) fn wide_offset(self) -> Option<usize> {
        self.is_wide().then(|| self.version_end())
    }

    /// The offset and length of the value, if the shape is narrow.
    #[inline]
    pub(super) fn narrow_value(self) -> Option<(usize, usize)> {
        (!self.is_wide()).then(|| (usize::from(self.rest as u8) * WORD, self.len.into()))
    }

    #[inline]
    pub(super) fn narrow_len_and_charge(self) -> [u64; 2] {
        [self.len.into(), (self.rest >> CHARGE_SHIFT).into()]
    }

    /// Values are at least word-aligned, so that C may read a struct from the bytes it stored.
    #[inline]
    pub(super) fn value_offset(self, align: usize) -> usize {
        match self.narrow_value() {
            Some((offset, _)) => offset,
            None => (self.version_end() + 2 * WORD).next_multiple_of(align),
        }
    }
}
