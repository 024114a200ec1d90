"""Telling Beam's flags from ours and from typos. Beam itself only warns of a flag it lacks."""

import argparse
import difflib
from collections.abc import Sequence

from apache_beam.options.pipeline_options import PipelineOptions, _BeamArgumentParser

from beam_sketches.cli.arguments import Parser, UsageError


class _BeamParser(_BeamArgumentParser, Parser):
    pass


def split_flags(words: Sequence[str], ours: Parser) -> tuple[list[str], list[str]]:
    """Our part of a command line, and Beam's."""
    beams = _BeamParser(prog=ours.prog, add_help=False, allow_abbrev=False)
    if "--runner-option" in ours.flags:
        # By name, since importing a module twice defines its options twice.
        for options in {str(cls): cls for cls in PipelineOptions.__subclasses__()}.values():
            options._add_argparse_args(beams)
    actions = {flag: action for action in beams._actions for flag in action.option_strings}

    our_words: list[str] = []
    beam_words: list[str] = []
    left = list(words)
    while left:
        word = left.pop(0)
        flag = word.partition("=")[0]
        if word == "--":
            our_words += [word, *left]
            break
        if flag in ours.flags or not word.startswith("--"):
            our_words.append(word)
        elif flag in actions:
            beam_words.append(word)
            if "=" not in word and _takes_next(actions[flag], left):
                beam_words.append(left.pop(0))
        else:
            advice = _advice(flag, ours, known=[*ours.flags, *actions])
            raise UsageError(f"{flag} is not a flag of {ours.prog} or of Beam; {advice}")
    beams.parse_args(beam_words)
    return our_words, beam_words


def _advice(flag: str, ours: Parser, known: Sequence[str]) -> str:
    close = difflib.get_close_matches(flag, known, n=1, cutoff=0.7)
    advice = f"did you mean {close[0]}?" if close else f"see {ours.prog} --help"
    if "_" in flag and "--runner-option" in ours.flags:  # Beam's spelling, and not ours
        advice += f" (if it is the runner's own, write --runner-option {flag[2:]}=VALUE)"
    return advice


def _takes_next(action: argparse.Action, left: list[str]) -> bool:
    return action.nargs != 0 and bool(left) and not left[0].startswith("--")
