//! C text as tokens and lines.

mod lexer;
mod lines;

pub use lexer::{Lexer, Token, TokenKind};
pub use lines::{LineMap, Origin};
