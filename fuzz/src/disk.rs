//! A second reading of docs/disk-format.md, which repairs checksums and serves as an oracle.

const ENTRY_START: &[u8] = b"\x89FCENTRY\x01\0\0\0";
const FIXED_LEN: usize = 60;

/// Where an entry's key ends, and where its value starts.
fn offsets(file: &[u8]) -> Option<(usize, usize)> {
    let length = |at| {
        Some(usize::from(u16::from_le_bytes(
            *file.get(at..)?.first_chunk()?,
        )))
    };
    let key_end = FIXED_LEN + length(56)?;
    let value_start = key_end + length(58)?;
    (value_start <= file.len()).then_some((key_end, value_start))
}

/// The file with its checksum made to fit its first `covered` bytes.
fn sealed(mut file: Vec<u8>, covered: usize) -> Vec<u8> {
    if covered >= 16 {
        let checksum = crc32fast::hash(&[&file[..12], &file[16..covered]].concat());
        file[12..16].copy_from_slice(&checksum.to_le_bytes());
    }
    file
}

/// A `.meta` file with a checksum that fits.
pub fn sealed_counts(file: &[u8]) -> Vec<u8> {
    sealed(file.to_vec(), file.len())
}

/// An entry whose header checksum fits, whatever the header says of the value.
pub fn sealed_header(file: &[u8]) -> Vec<u8> {
    sealed(file.to_vec(), offsets(file).map_or(0, |(_, start)| start))
}

/// An entry whose stated length and checksums all fit.
pub fn sealed_entry(file: &[u8]) -> Vec<u8> {
    let mut repaired = file.to_vec();
    if let Some((_, start)) = offsets(file) {
        let value = &file[start..];
        repaired[16..24].copy_from_slice(&(value.len() as u64).to_le_bytes());
        repaired[48..52].copy_from_slice(&crc32fast::hash(value).to_le_bytes());
    }
    sealed_header(&repaired)
}

/// The value, if the file is a sound entry of `key` that is live at `now` nanoseconds.
pub fn live_value<'a>(file: &'a [u8], key: &[u8], now: u64) -> Option<&'a [u8]> {
    let (key_end, start) = offsets(file)?;
    let expires = u64::from_le_bytes(*file[32..].first_chunk()?);
    let is_sound = file.starts_with(ENTRY_START) && sealed_entry(file) == file;
    (is_sound && file[FIXED_LEN..key_end] == *key && now < expires).then(|| &file[start..])
}
