//! A place in a statement's tokens, with the small steps that every parser takes.

use super::lexer::{Kind, Token};
use crate::events::{Code, Error, Name, Profile, Result};

/// A name with its qualifiers, such as `sales.orders`. Never empty.
pub type Path = Vec<Name>;

/// Words that cannot be a bare name anywhere but after a dot or AS.
const RESERVED: &str = "all analyse analyze and any array as asc asymmetric both case cast check collate column \
    constraint create current_catalog current_date current_role current_time current_timestamp current_user default \
    deferrable desc distinct do else end except false fetch for foreign from grant group having in initially intersect \
    into lateral leading limit localtime localtimestamp not null offset on only or order placing primary references \
    returning select session_user some symmetric system_user table then to trailing true union unique user using \
    variadic when where window with";

/// It is `Copy`, so looking ahead is trying a copy.
#[derive(Clone, Copy, Debug)]
pub struct Cursor<'a> {
    sql: &'a str,
    tokens: &'a [Token<'a>],
}

impl<'a> Cursor<'a> {
    pub fn new(sql: &'a str, tokens: &'a [Token<'a>]) -> Self {
        Self { sql, tokens }
    }

    /// Those not yet taken.
    pub fn tokens(&self) -> &'a [Token<'a>] {
        self.tokens
    }

    /// The text from the next token to the last, as written.
    pub fn source(&self) -> &'a str {
        self.tokens.first().zip(self.tokens.last()).map_or("", |(first, last)| &self.sql[first.at..last.end()])
    }

    pub fn is_done(&self) -> bool {
        self.tokens.is_empty()
    }

    pub fn peek(&self) -> Option<&'a Token<'a>> {
        self.tokens.first()
    }

    pub fn next_is(&self, kind: Kind) -> bool {
        self.peek().is_some_and(|token| token.kind == kind)
    }

    pub fn advance(&mut self) -> Result<&'a Token<'a>> {
        let (first, rest) = self.tokens.split_first().ok_or_else(|| self.unexpected())?;
        self.tokens = rest;
        Ok(first)
    }

    /// A syntax error at the next token. A string is not shown, since it may be a password.
    pub fn unexpected(&self) -> Error {
        let message = match self.peek() {
            None => "syntax error at end of input".into(),
            Some(token) if token.kind == Kind::Text => "syntax error at or near a string".into(),
            Some(token) => format!("syntax error at or near \"{}\"", token.raw),
        };
        Error::new(Code::SYNTAX, message)
    }

    /// Whether these keywords or symbols, separated by spaces, come next.
    pub fn is(&self, words: &str) -> bool {
        let mut tokens = self.tokens.iter();
        words.split(' ').all(|word| tokens.next().is_some_and(|token| token.is(word)))
    }

    /// Whether the next token is one of these, which are separated by spaces.
    pub fn is_any(&self, words: &str) -> bool {
        self.peek().is_some_and(|token| token.is_any(words))
    }

    pub fn eat(&mut self, words: &str) -> bool {
        let is_next = self.is(words);
        if is_next {
            self.tokens = &self.tokens[words.split(' ').count()..];
        }
        is_next
    }

    /// Takes the first of these phrases that comes next.
    pub fn eat_any(&mut self, phrases: &[&'static str]) -> Option<&'static str> {
        phrases.iter().copied().find(|phrase| self.eat(phrase))
    }

    pub fn expect(&mut self, words: &str) -> Result<()> {
        words.split(' ').try_for_each(|word| if self.eat(word) { Ok(()) } else { Err(self.unexpected()) })
    }

    pub fn end(&self) -> Result<()> {
        if self.is_done() { Ok(()) } else { Err(self.unexpected()) }
    }

    /// An identifier, which may be any keyword.
    pub fn label(&mut self) -> Result<Name> {
        if self.peek().is_some_and(Token::is_name) { self.advance()?.name() } else { Err(self.unexpected()) }
    }

    /// An identifier that is no reserved word.
    pub fn name(&mut self) -> Result<Name> {
        if self.is_any(RESERVED) { Err(self.unexpected()) } else { self.label() }
    }

    pub fn path(&mut self) -> Result<Path> {
        let mut path = vec![self.name()?];
        while self.eat(".") {
            path.push(self.label()?);
        }
        Ok(path)
    }

    /// A string constant.
    pub fn text(&mut self) -> Result<String> {
        if self.next_is(Kind::Text) { self.advance()?.value() } else { Err(self.unexpected()) }
    }

    pub fn integer(&mut self) -> Result<i64> {
        let sign = if self.eat_any(&["-", "+"]) == Some("-") { -1 } else { 1 };
        let number =
            self.peek().filter(|token| token.kind == Kind::Number).and_then(|token| token.raw.parse::<i64>().ok());
        let number = number.ok_or_else(|| self.unexpected())?;
        self.advance()?;
        Ok(sign * number)
    }

    /// One or more items, separated by commas.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Takes everything before the first place outside brackets where `stop` holds, or before the end.
    pub fn until(&mut self, mut stop: impl FnMut(&Self) -> bool) -> Self {
        let (all, mut depth) = (self.tokens, 0usize);
        while let Some((token, rest)) = self.tokens.split_first().filter(|_| depth > 0 || !stop(self)) {
            if token.kind == Kind::Symbol {
                depth = (depth + usize::from(token.is_any("( ["))).saturating_sub(usize::from(token.is_any(") ]")));
            }
            self.tokens = rest;
        }
        Self { sql: self.sql, tokens: &all[..all.len() - self.tokens.len()] }
    }

    /// Takes everything that is left.
    pub fn rest(&mut self) -> Self {
        Self { sql: self.sql, tokens: std::mem::take(&mut self.tokens) }
    }

    /// Takes a pair of parentheses, and gives what is between them.
    pub fn group(&mut self) -> Result<Self> {
        self.expect("(")?;
        let inside = self.until(|next| next.is(")"));
        self.expect(")")?;
        Ok(inside)
    }

    /// Takes one token, or one pair of parentheses.
    pub fn skip(&mut self) -> Result<()> {
        if self.is("(") { self.group().map(drop) } else { self.advance().map(drop) }
    }

    /// The parts between the commas that are outside brackets. None if nothing is left.
    pub fn parts(mut self) -> Result<Vec<Self>> {
        if self.is_done() {
            return Ok(vec![]);
        }
        self.list(|rest| {
            Some(rest.until(|next| next.is(","))).filter(|part| !part.is_done()).ok_or_else(|| rest.unexpected())
        })
    }

    /// Parses all that is left.
    pub fn whole<T>(mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let parsed = parse(&mut self)?;
        self.end().map(|()| parsed)
    }

    /// Whether these words occur in what is left, outside brackets.
    pub fn contains(mut self, words: &str) -> bool {
        self.until(|next| next.is(words));
        !self.is_done()
    }
}

/// Parses a whole text, such as the name in a string.
pub fn parse_text<T>(text: &str, parse: impl FnOnce(&mut Cursor<'_>) -> Result<T>) -> Result<T> {
    Cursor::new(text, &super::lexer::tokenize(text)?).whole(parse)
}

/// As [`parse_text`], with names as long as the profile's dialect has them.
pub fn parse_text_in<T>(profile: &Profile, text: &str, parse: impl FnOnce(&mut Cursor<'_>) -> Result<T>) -> Result<T> {
    Cursor::new(text, &super::lexer::tokenize_within(text, super::dialect::dialect_of(profile)?.name_limit)?)
        .whole(parse)
}
