//! Numbered lines of bounded length, whatever ends them.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader};

use super::source::{Source, read_failure};
use crate::Result;

const MAX_LINE_LEN: usize = 1 << 20;
/// How much of a trace decides its layout.
const SAMPLE_LINES: usize = 50;
const BYTE_ORDER_MARK: &[u8] = "\u{FEFF}".as_bytes();
/// Old Windows tools end a file with Ctrl-Z.
const END_OF_FILE_MARK: &[u8] = b"\x1A";

#[derive(Clone)]
pub struct Line {
    pub number: u64,
    pub text: Vec<u8>,
}

/// The lines that are not blank.
pub struct Lines {
    input: BufReader<Source>,
    sampled: VecDeque<Line>,
    count: u64,
    after_carriage_return: bool,
}

impl Lines {
    pub fn new(source: Source) -> Self {
        Self {
            input: BufReader::with_capacity(64 << 10, source),
            sampled: VecDeque::new(),
            count: 0,
            after_carriage_return: false,
        }
    }

    /// The first lines. They stay to be read.
    pub fn sample(&mut self) -> Result<&[Line]> {
        let mut text = Vec::new();
        while self.sampled.len() < SAMPLE_LINES
            && let Some(number) = self.read_filled(&mut text)?
        {
            let text = text.clone();
            self.sampled.push_back(Line { number, text });
        }
        Ok(self.sampled.make_contiguous())
    }

    /// Drops the sampled lines up to and including line `number`.
    pub fn skip_through(&mut self, number: u64) {
        self.sampled.retain(|line| line.number > number);
    }

    /// Replaces `text` with the next line, and gives its number.
    pub fn next(&mut self, text: &mut Vec<u8>) -> Result<Option<u64>> {
        match self.sampled.pop_front() {
            Some(line) => {
                *text = line.text;
                Ok(Some(line.number))
            }
            None => self.read_filled(text),
        }
    }

    /// Appends a line break and the next line to `text`. False at the end, or past the limit.
    pub fn extend(&mut self, text: &mut Vec<u8>) -> Result<bool> {
        let mut more = Vec::new();
        if text.len() > MAX_LINE_LEN || self.next(&mut more)?.is_none() {
            return Ok(false);
        }
        text.push(b'\n');
        text.extend_from_slice(&more);
        Ok(true)
    }

    fn read_filled(&mut self, text: &mut Vec<u8>) -> Result<Option<u64>> {
        loop {
            self.count += 1;
            match self.read(text) {
                Ok(false) => return Ok(None),
                Ok(true) => {}
                Err(fault) => return Err(format!("line {}: {fault}", self.count).into()),
            }
            // Not only on line 1: joined files have a mark each.
            let chunks = text.chunks(BYTE_ORDER_MARK.len());
            let marks = chunks.take_while(|&chunk| chunk == BYTE_ORDER_MARK).count();
            text.drain(..marks * BYTE_ORDER_MARK.len());
            if !matches!(text.trim_ascii(), b"" | END_OF_FILE_MARK) {
                return Ok(Some(self.count));
            }
        }
    }

    /// Reads up to LF, CRLF or CR. False at the end of the input.
    fn read(&mut self, text: &mut Vec<u8>) -> Result<bool, String> {
        text.clear();
        loop {
            let buffer = self.input.fill_buf().map_err(|e| read_failure(&e))?;
            if buffer.is_empty() {
                return Ok(!text.is_empty());
            }
            if std::mem::take(&mut self.after_carriage_return) && buffer[0] == b'\n' {
                self.input.consume(1);
                continue;
            }
            let stop = buffer.iter().position(|b| matches!(b, b'\n' | b'\r' | 0));
            let (len, ending) = (stop.unwrap_or(buffer.len()), stop.map(|at| buffer[at]));
            text.extend_from_slice(&buffer[..len]);
            self.input.consume(len + usize::from(stop.is_some()));
            match ending {
                _ if text.len() > MAX_LINE_LEN => return Err("it is over 1 MiB long".into()),
                Some(0) => return Err("it has a NUL byte, and a trace must be text".into()),
                Some(ending) => {
                    self.after_carriage_return = ending == b'\r';
                    return Ok(true);
                }
                None => {}
            }
        }
    }
}
