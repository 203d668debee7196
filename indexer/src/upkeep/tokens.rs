//! Bearer tokens for writing through the API.

use std::collections::BTreeSet;
use std::path::PathBuf;

use oldstock_schemas::{
    Error, ErrorKind, Label, Result, Sha256, Stored, Token, TokenScope, Tokens,
};
use oldstock_storage::read_if_present;

use crate::repository::Repository;

/// What a secret is good for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// What was asked.
    Granted,
    /// Something else.
    WrongScope,
    /// Nothing.
    Unknown,
}

impl Repository {
    fn tokens_path(&self) -> PathBuf {
        self.keys_folder().join("tokens.json")
    }

    /// The tokens that have not been revoked.
    pub fn tokens(&self) -> Result<Tokens> {
        let read = |bytes: Vec<u8>| {
            Tokens::from_json(&bytes).map_err(|error| error.at(self.tokens_path().display()))
        };
        read_if_present(&self.tokens_path())?.map_or(Ok(Tokens::default()), read)
    }

    fn change_tokens(&self, change: impl FnOnce(&mut Tokens) -> Result<()>) -> Result<()> {
        self.require_keys()?;
        let _lock = self.lock_metadata()?;
        let mut tokens = self.tokens()?;
        change(&mut tokens)?;
        self.write(&self.tokens_path(), 0o600, &tokens.to_pretty_json()?)
    }

    /// Makes a token and gives its secret, which cannot be had again.
    pub fn create_token(&self, name: &Label, scopes: BTreeSet<TokenScope>) -> Result<String> {
        let mut random = [0; 32];
        aws_lc_rs::rand::fill(&mut random).map_err(Error::new)?;
        let (secret, mut token) = (
            format!("oldstock_{}", Sha256::from(random)),
            Token::default(),
        );
        (token.sha256, token.scopes) = (Sha256::of(secret.as_bytes()), scopes);
        self.change_tokens(|tokens| match tokens.tokens.insert(name.clone(), token) {
            Some(_) => Err(
                Error::new(format!("there is a token called `{name}` already"))
                    .hint("revoke it, or choose another name"),
            ),
            None => Ok(()),
        })?;
        Ok(secret)
    }

    /// Ends a token. A running server refuses it from the next request on.
    pub fn revoke_token(&self, name: &Label) -> Result<()> {
        let unknown = || {
            Error::new(format!("there is no token called `{name}`"))
                .hint("see `oldstock token list`")
                .of_kind(ErrorKind::NotFound)
        };
        self.change_tokens(|tokens| tokens.tokens.remove(name).map(drop).ok_or_else(unknown))
    }

    /// Compares a secret with every token, in constant time.
    pub fn access(&self, secret: &str, scope: TokenScope) -> Result<Access> {
        let hash = Sha256::of(secret.as_bytes());
        let is_it = |token: &Token| {
            aws_lc_rs::constant_time::verify_slices_are_equal(token.sha256.bytes(), hash.bytes())
                .is_ok()
        };
        Ok(
            match self
                .tokens()?
                .tokens
                .into_values()
                .filter(is_it)
                .collect::<Vec<_>>()
                .first()
            {
                Some(token) if token.scopes.contains(&scope) => Access::Granted,
                Some(_) => Access::WrongScope,
                None => Access::Unknown,
            },
        )
    }
}
