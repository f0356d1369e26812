//! PostgreSQL's tokens, borrowed from the text. Blanks and comments are skipped.

use crate::events::{Code, Error, Name, Result};

/// PostgreSQL cuts identifiers to this many bytes.
pub const NAME_LIMIT: usize = 63;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A keyword or bare identifier.
    Word,
    /// An identifier in double quotes.
    Quoted,
    /// A string constant in any of its forms.
    Text,
    Number,
    /// `$1`
    Parameter,
    Symbol,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token<'a> {
    pub kind: Kind,
    /// As written, with its quotes.
    pub raw: &'a str,
    /// Its offset in the text.
    pub at: usize,
    name_limit: usize,
}

/// The text ends inside a string, a quoted name or a comment.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unterminated {
    pub at: usize,
    pub what: &'static str,
    /// What would end it.
    pub closer: String,
}

impl From<Unterminated> for Error {
    fn from(open: Unterminated) -> Self {
        Self::new(Code::SYNTAX, format!("unterminated {}", open.what))
    }
}

pub struct Lexer<'a> {
    text: &'a str,
    at: usize,
}

pub fn tokenize(text: &str) -> Result<Vec<Token<'_>>> {
    Ok(Lexer::new(text, 0).collect::<Result<_, _>>()?)
}

/// For a dialect that cuts names elsewhere than PostgreSQL does.
pub fn tokenize_within(text: &str, name_limit: usize) -> Result<Vec<Token<'_>>> {
    Ok(tokenize(text)?.into_iter().map(|token| Token { name_limit, ..token }).collect())
}

fn starts_word(byte: u8) -> bool {
    byte.is_ascii_alphabetic() || byte == b'_' || !byte.is_ascii()
}

fn continues_word(byte: u8) -> bool {
    starts_word(byte) || byte.is_ascii_digit() || byte == b'$'
}

fn is_operator(byte: u8) -> bool {
    b"+-*/<>=~!@#%^&|`?".contains(&byte)
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, at: usize) -> Self {
        Self { text, at }
    }

    fn byte(&self, at: usize) -> u8 {
        self.text.as_bytes().get(at).copied().unwrap_or(0)
    }

    fn run(&self, from: usize, goes_on: impl Fn(u8) -> bool) -> usize {
        from + self.text.as_bytes()[from..].iter().take_while(|&&byte| goes_on(byte)).count()
    }

    fn open(&self, what: &'static str, closer: &str) -> Unterminated {
        Unterminated { at: self.at, what, closer: closer.into() }
    }

    fn skip_blanks(&mut self) -> Result<(), Unterminated> {
        loop {
            self.at = self.run(self.at, |byte| byte.is_ascii_whitespace() || byte == 0x0b);
            match (self.byte(self.at), self.byte(self.at + 1)) {
                (b'-', b'-') => self.at = self.run(self.at, |byte| byte != b'\n' && byte != b'\r'),
                (b'/', b'*') => self.at = self.end_of_comment()?,
                _ => return Ok(()),
            }
        }
    }

    /// Comments nest.
    fn end_of_comment(&self) -> Result<usize, Unterminated> {
        let (mut depth, mut at) = (1, self.at + 2);
        while depth > 0 {
            match (self.byte(at), self.byte(at + 1)) {
                _ if at >= self.text.len() => return Err(self.open("/* comment", "*/")),
                (b'/', b'*') => (depth, at) = (depth + 1, at + 2),
                (b'*', b'/') => (depth, at) = (depth - 1, at + 2),
                _ => at += 1,
            }
        }
        Ok(at)
    }

    /// The end of what the quote at `opening` begins.
    fn end_of_quoted(&self, opening: usize, has_escapes: bool) -> Result<(Kind, usize), Unterminated> {
        let quote = self.byte(opening);
        let mut at = opening + 1;
        loop {
            match self.byte(at) {
                _ if at >= self.text.len() && quote == b'"' => return Err(self.open("quoted identifier", "\"")),
                _ if at >= self.text.len() => return Err(self.open("quoted string", "'")),
                b'\\' if has_escapes => at += 2,
                byte if byte == quote && self.byte(at + 1) == quote => at += 2,
                byte if byte == quote => return Ok((if quote == b'"' { Kind::Quoted } else { Kind::Text }, at + 1)),
                _ => at += 1,
            }
        }
    }

    fn dollar(&self) -> Result<(Kind, usize), Unterminated> {
        if self.byte(self.at + 1).is_ascii_digit() {
            return Ok((Kind::Parameter, self.run(self.at + 1, |byte| byte.is_ascii_digit())));
        }
        let tag_end = self.run(self.at + 1, |byte| byte != b'$' && continues_word(byte));
        if self.byte(tag_end) != b'$' {
            return Ok((Kind::Symbol, self.at + 1));
        }
        let (tag, body) = self.text[self.at..].split_at(tag_end + 1 - self.at);
        let length = body.find(tag).ok_or_else(|| self.open("dollar-quoted string", tag))?;
        Ok((Kind::Text, self.at + length + 2 * tag.len()))
    }

    fn end_of_number(&self) -> usize {
        let end = self.run(self.at, |byte| byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'.');
        let has_signed_exponent = matches!((self.byte(end - 1), self.byte(end)), (b'e' | b'E', b'+' | b'-'));
        if has_signed_exponent && self.byte(end + 1).is_ascii_digit() {
            self.run(end + 1, |byte| byte.is_ascii_digit())
        } else {
            end
        }
    }

    /// An operator stops before a comment, and `=-1` is `=` and a negative number.
    fn end_of_operator(&self) -> usize {
        let run = &self.text[self.at..self.run(self.at, is_operator)];
        let run = &run[..[run.find("--"), run.find("/*")].into_iter().flatten().min().unwrap_or(run.len())];
        let keeps_sign = run.contains(['~', '!', '@', '#', '%', '^', '&', '|', '`', '?']);
        self.at + if keeps_sign { run.len() } else { run.trim_end_matches(['+', '-']).len().max(1) }
    }

    fn token(&self) -> Result<(Kind, usize), Unterminated> {
        let at = self.at;
        Ok(match (self.byte(at), self.byte(at + 1)) {
            (b'\'' | b'"', _) => self.end_of_quoted(at, false)?,
            (b'e' | b'E', b'\'') => self.end_of_quoted(at + 1, true)?,
            (b'b' | b'B' | b'x' | b'X' | b'n' | b'N', b'\'') => self.end_of_quoted(at + 1, false)?,
            (b'u' | b'U', b'&') if matches!(self.byte(at + 2), b'\'' | b'"') => self.end_of_quoted(at + 2, false)?,
            (b'$', _) => self.dollar()?,
            (b'0'..=b'9', _) | (b'.', b'0'..=b'9') => (Kind::Number, self.end_of_number()),
            (b':', b':' | b'=') => (Kind::Symbol, at + 2),
            (byte, _) if starts_word(byte) => (Kind::Word, self.run(at, continues_word)),
            (byte, _) if is_operator(byte) => (Kind::Symbol, self.end_of_operator()),
            _ => (Kind::Symbol, at + 1),
        })
    }
}

impl<'a> Iterator for Lexer<'a> {
    type Item = Result<Token<'a>, Unterminated>;

    fn next(&mut self) -> Option<Self::Item> {
        let found = self.skip_blanks().and_then(|()| (self.at < self.text.len()).then(|| self.token()).transpose());
        let at = self.at;
        self.at = if let Ok(Some((_, end))) = found { end } else { self.text.len() };
        found
            .transpose()
            .map(|found| found.map(|(kind, end)| Token { kind, raw: &self.text[at..end], at, name_limit: NAME_LIMIT }))
    }
}

/// At most `limit` bytes of a name, cut between characters.
pub fn clip(name: &str, limit: usize) -> &str {
    &name[..name.floor_char_boundary(limit)]
}

impl Token<'_> {
    pub fn end(&self) -> usize {
        self.at + self.raw.len()
    }

    /// Whether it is this keyword, in any letter case, or this symbol.
    pub fn is(&self, word: &str) -> bool {
        matches!(self.kind, Kind::Word | Kind::Symbol) && self.raw.eq_ignore_ascii_case(word)
    }

    /// Whether it is one of these, which are separated by spaces.
    pub fn is_any(&self, words: &str) -> bool {
        words.split(' ').any(|word| self.is(word))
    }

    pub fn is_name(&self) -> bool {
        matches!(self.kind, Kind::Word | Kind::Quoted)
    }

    /// An identifier, folded and cut to its dialect's limit.
    pub fn name(&self) -> Result<Name> {
        Ok(clip(&self.value()?, self.name_limit).into())
    }

    /// What it stands for: a word folded to lower case, or a string or quoted name without its quoting.
    pub fn value(&self) -> Result<String> {
        let raw = self.raw;
        let between = |quote: &str| {
            let inner = raw.split_once(quote).and_then(|(_, rest)| rest.strip_suffix(quote));
            inner.unwrap_or_default()
        };
        let is_unicode = raw.starts_with(['u', 'U']);
        let value = match self.kind {
            Kind::Word => raw.to_ascii_lowercase(),
            Kind::Quoted if raw == "\"\"" => return Err(Error::new(Code::SYNTAX, "zero-length delimited identifier")),
            Kind::Quoted if is_unicode => unescape_unicode(&between("\"").replace("\"\"", "\""))?,
            Kind::Quoted => between("\"").replace("\"\"", "\""),
            Kind::Text if raw.starts_with('$') => {
                let tag = raw[1..].find('$').map_or(0, |at| at + 2);
                raw[tag..raw.len() - tag].into()
            }
            Kind::Text if raw.starts_with(['e', 'E']) => unescape(between("'"))?,
            Kind::Text if is_unicode => unescape_unicode(&between("'").replace("''", "'"))?,
            Kind::Text => between("'").replace("''", "'"),
            Kind::Number | Kind::Parameter | Kind::Symbol => raw.into(),
        };
        if value.contains('\0') { Err(bad_escape()) } else { Ok(value) }
    }
}

fn bad_escape() -> Error {
    Error::new(Code::BAD_ENCODING, "a string or name holds an escape or byte that is no character")
}

/// Takes between `fewest` and `most` digits off the front.
fn take_number(rest: &mut &str, radix: u32, fewest: usize, most: usize) -> Option<u32> {
    let count = rest.bytes().take(most).take_while(|&byte| char::from(byte).is_digit(radix)).count();
    let number = u32::from_str_radix(&rest[..count], radix).ok().filter(|_| count >= fewest)?;
    *rest = &rest[count..];
    Some(number)
}

/// A code point, joined with the low surrogate that follows `mark` if it is a high one.
fn take_character(rest: &mut &str, digits: usize, mark: &str) -> Result<char> {
    let mut point = take_number(rest, 16, digits, digits).ok_or_else(bad_escape)?;
    if (0xd800..0xdc00).contains(&point) {
        *rest = rest.strip_prefix(mark).ok_or_else(bad_escape)?;
        let low = take_number(rest, 16, 4, 4).filter(|low| (0xdc00..0xe000).contains(low)).ok_or_else(bad_escape)?;
        point = 0x10000 + ((point - 0xd800) << 10) + (low - 0xdc00);
    }
    char::from_u32(point).ok_or_else(bad_escape)
}

/// The inside of `E'...'`.
fn unescape(mut rest: &str) -> Result<String> {
    let mut bytes = vec![];
    while let Some(at) = rest.find(['\\', '\'']) {
        bytes.extend(rest[..at].bytes());
        rest = &rest[at + 1..];
        if let Some(byte) = take_number(&mut rest, 8, 1, 3) {
            bytes.push(byte as u8);
            continue;
        }
        let escaped = rest.chars().next().ok_or_else(bad_escape)?;
        rest = &rest[escaped.len_utf8()..];
        let meant = match escaped {
            'b' => '\x08',
            'f' => '\x0c',
            'n' => '\n',
            'r' => '\r',
            't' => '\t',
            'v' => '\x0b',
            'u' => take_character(&mut rest, 4, "\\u")?,
            'U' => take_character(&mut rest, 8, "\\u")?,
            'x' if let Some(byte) = take_number(&mut rest, 16, 1, 2) => {
                bytes.push(byte as u8);
                continue;
            }
            other => other,
        };
        bytes.extend(meant.encode_utf8(&mut [0; 4]).bytes());
    }
    bytes.extend(rest.bytes());
    String::from_utf8(bytes).map_err(|_| bad_escape())
}

/// The inside of `U&'...'`.
fn unescape_unicode(mut rest: &str) -> Result<String> {
    let mut text = String::new();
    while let Some((before, after)) = rest.split_once('\\') {
        text.push_str(before);
        rest = after.strip_prefix(['\\', '+']).unwrap_or(after);
        text.push(match after.bytes().next() {
            Some(b'\\') => '\\',
            Some(b'+') => take_character(&mut rest, 6, "\\")?,
            _ => take_character(&mut rest, 4, "\\")?,
        });
    }
    Ok(text + rest)
}
