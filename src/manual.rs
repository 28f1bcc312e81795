//! `lock2race completions` and `lock2race man`, both made from the command line's definition.

use crate::cli::Cli;
use crate::exit::Exit;
use crate::output;
use anyhow::Result;
use clap::{Command, CommandFactory};
use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};

const COMPLETION_EXAMPLES: &str = "\
Examples:
  lock2race completions bash > ~/.local/share/bash-completion/completions/lock2race
  lock2race completions zsh > ~/.zfunc/_lock2race
  lock2race completions fish > ~/.config/fish/completions/lock2race.fish";

pub const MAN_EXAMPLES: &str = "\
Examples:
  lock2race man | man -l -
  lock2race man > ~/.local/share/man/man1/lock2race.1";

#[derive(clap::Args)]
#[command(after_help = COMPLETION_EXAMPLES)]
pub struct CompletionArgs {
    /// The shell to print a script for
    shell: clap_complete::Shell,
}

pub fn completions(args: &CompletionArgs) -> Result<Exit> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "lock2race", &mut script);
    output::print(script)?;
    Ok(Exit::Success)
}

/// One page, with a section for each command.
pub fn man() -> Result<Exit> {
    let mut command = Cli::command().disable_help_subcommand(true);
    let subcommands: Vec<_> = command.get_subcommands().cloned().collect();
    command.build();
    let man = Man::new(command.clone()).date("\"\"").manual("User commands");
    let mut bytes = Vec::new();
    man.render_title(&mut bytes)?;
    man.render_name_section(&mut bytes)?;
    let mut page = String::from_utf8(bytes)?;
    page += &format!(".SH SYNOPSIS\n{}", usage(&mut command));
    page += &format!(".SH DESCRIPTION\n{}", details(&command)?);
    for subcommand in subcommands {
        let name = format!("lock2race {}", subcommand.get_name());
        let mut subcommand = subcommand.bin_name(&name).disable_help_flag(true);
        page += &format!(".SH \"{}\"\n{}", name.to_uppercase(), usage(&mut subcommand));
        page += &format!(".PP\n{}", details(&subcommand)?);
    }
    output::print(page)?;
    Ok(Exit::Success)
}

fn usage(command: &mut Command) -> String {
    let usage = command.render_usage().to_string();
    let lines: Vec<_> = usage.trim_start_matches("Usage:").lines().map(str::trim).collect();
    verbatim(&lines.join("\n"))
}

/// The description, options and examples, with clap_mangen's sections turned into subsections.
fn details(command: &Command) -> Result<String> {
    let man = Man::new(command.clone());
    let (mut description, mut options) = (Vec::new(), Vec::new());
    man.render_description_section(&mut description)?;
    if command.get_arguments().next().is_some() {
        man.render_options_section(&mut options)?;
    }
    let mut text = String::from_utf8(description)?.replace(".SH DESCRIPTION\n", "");
    text += &String::from_utf8(options)?.replace("\n.SH ", "\n.SS ");
    if let Some(examples) = command.get_after_help() {
        text += &format!(".PP\n{}", verbatim(&examples.to_string()));
    }
    Ok(text)
}

fn verbatim(text: &str) -> String {
    Roff::new().control("nf", []).text([roman(text)]).control("fi", []).render()
}
