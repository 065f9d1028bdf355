"""Which parameters a case estimates or considers, and with what priors."""

import re
from collections.abc import Iterable, Mapping
from fnmatch import translate
from typing import NamedTuple

import numpy as np

from odsim.environment.gravity_field import normalization
from odsim.environment.orbit import rtn_axes
from odsim.errors import InputError, Key, at, unknown
from odsim.numerics.arrays import Array
from odsim.parameters import STATE_UNITS, Parameter, state_names
from odsim.scenario.case import MOST_GLOBAL_PARAMETERS as MOST_GLOBAL_PARAMETERS
from odsim.scenario.case import Case
from odsim.units import Measure

_COEFFICIENT = re.compile(r"(.+)\.[cs]_(\d+)_(\d+)")


class Role(NamedTuple):
    """`sigma` is None for a free parameter. `key` is the entry that chose it."""

    parameter: Parameter
    is_considered: bool
    sigma: float | None
    key: Key


class Block(NamedTuple):
    """Parameters whose prior covariance is root · rootᵀ. A one-dimensional root holds independent sigmas."""

    names: list[str]
    root: Array


class Roles:
    def __init__(self, case: Case) -> None:
        self.case, self.estimate = case, case.settings.estimate
        blocks: dict[Key, Mapping[str, Measure | None]] = {
            ("estimate", "per_arc"): self.estimate.per_arc,
            ("estimate", "per_pass"): self.estimate.per_pass,
            ("estimate", "parameters"): self.estimate.parameters,
            ("consider", "parameters"): case.settings.consider.parameters,
        }
        self._patterns = [
            (re.compile(translate(pattern), re.IGNORECASE).match, (*key, pattern), sigma)
            for key, block in blocks.items()
            for pattern, sigma in block.items()
        ]
        self.matched: set[Key] = set()
        self._known: dict[Parameter, Role | None] = {}

    def of(self, parameter: Parameter) -> Role | None:
        if parameter not in self._known:
            self._known[parameter] = self._find(parameter)
        return self._known[parameter]

    def unmatched(self, matched: Iterable[Key]) -> list[Key]:
        """The entries that chose no parameter."""
        keys = [key for _, key, _ in self._patterns]
        keys += [("estimate", "gravity", body) for body in self.estimate.gravity]
        return [key for key in keys if key not in set(matched)]

    def blocks(self, roles: Mapping[str, Role]) -> tuple[list[Block], dict[str, Role]]:
        """The priors of the estimated `roles`, and those roles with each correlated sigma filled in."""
        roles, blocks = dict(roles), list[Block]()
        owners = dict.fromkeys(name.rpartition(".")[0] for name, role in roles.items() if role.key in _GROUPS)
        for owner in owners:
            names, root = self._correlated(owner, roles)
            kept = [index for index, name in enumerate(names) if name in roles and roles[name].key in _GROUPS]
            if root is not None:
                # A component that another entry overrides drops out of the covariance.
                root = root if len(kept) == len(names) else np.linalg.cholesky(root[kept] @ root[kept].T)
                blocks.append(Block([names[index] for index in kept], root))
                for name, row in zip(blocks[-1].names, root, strict=True):
                    roles[name] = roles[name]._replace(sigma=float(np.linalg.norm(row)))
        done = {name for block in blocks for name in block.names}
        plain = {
            name: role.sigma
            for name, role in roles.items()
            if role.sigma and not role.is_considered and name not in done
        }
        return blocks + ([Block(list(plain), np.array(list(plain.values())))] if plain else []), roles

    def _correlated(self, owner: str, roles: Mapping[str, Role]) -> tuple[list[str], Array | None]:
        if owner in self.case.settings.landmarks:
            landmark = self.case.settings.landmarks[owner]
            prior = landmark.prior or self.estimate.landmarks
            with at("landmarks", owner):
                root = None if prior is None or prior.is_free else prior.root(np.array(landmark.position))
            return state_names(owner)[:3], root
        names, state = state_names(owner), self.estimate.state
        if state is None or state.frame == "icrf":
            return names, None
        with at("estimate", "state"):
            sigmas = [
                roles[name].sigma if name in roles and roles[name].key in _GROUPS else None for name in names
            ]
            if None in sigmas:
                raise InputError("a prior on rtn axes needs all six sigmas, and no other entry for the state")
            axes = rtn_axes(np.array([roles[name].parameter.value for name in names]))
        return names, np.kron(np.eye(2), axes) * np.array(sigmas)

    def _find(self, parameter: Parameter) -> Role | None:
        role = self._by_kind(parameter)
        for match, key, sigma in self._patterns:
            by_scope = key[1] in ("per_arc", "per_pass")
            if (
                (key[1] == parameter.scope and match(parameter.generic))
                if by_scope
                else match(parameter.name)
            ):
                self.matched.add(key)
                with at(*key):
                    if key[0] == "consider" and role and role.key[-1] == parameter.name:
                        raise InputError(f"{parameter.name} cannot be both estimated and considered")
                    try:
                        role = Role(
                            parameter, key[0] == "consider", sigma.to(parameter.unit) if sigma else None, key
                        )
                    except InputError as error:
                        raise InputError(f"for {parameter.name}, {error.cause}") from None
        return role

    def _by_kind(self, parameter: Parameter) -> Role | None:
        owner, _, quantity = parameter.name.rpartition(".")
        settings = self.case.settings
        if owner in self.case.arcs and quantity in STATE_UNITS and self.estimate.state:
            index = list(STATE_UNITS).index(quantity)
            sigma = (*self.estimate.state.position, *self.estimate.state.velocity)[index]
            with at("estimate", "state", "position" if index < 3 else "velocity"):
                return Role(parameter, False, sigma.to(parameter.unit) if sigma else None, _STATE)
        if owner in settings.landmarks and (self.estimate.landmarks or settings.landmarks[owner].prior):
            return Role(parameter, False, None, _LANDMARKS)
        if owner in self.estimate.gravity and (found := _COEFFICIENT.fullmatch(parameter.name)):
            prior, n, m, key = (
                self.estimate.gravity[owner],
                int(found[2]),
                int(found[3]),
                ("estimate", "gravity", owner),
            )
            if n == prior.degree:
                self.matched.add(key)
            if n <= prior.degree:
                factor = 1.0 if self.case.world.body(owner).normalized else normalization(n, m)
                return Role(parameter, False, prior.kaula and factor * prior.kaula / n**2, key)
        return None


_STATE, _LANDMARKS = _GROUPS = ("estimate", "state"), ("estimate", "landmarks")


def roles_of(case: Case) -> Roles:
    return case.remembered("roles", lambda: Roles(case))


def refuse_unmatched(key: Key, declared: Iterable[str]) -> InputError:
    """The error for an entry that chose no parameter."""
    declared = list(declared)
    if key[1] == "gravity":
        cause = "no force of type gravity has this body up to that degree"
    elif key[1] == "per_pass":
        cause = "this names no parameter that can be per pass: a bias, a zenith delay or corona.scale"
    elif key[1] == "parameters" and str(key[-1]).lower() in {name.lower() for name in declared}:
        cause = "this parameter is listed under 'per_arc' or 'per_pass', so give its sigma there alone"
    else:
        cause = unknown("parameter", str(key[-1]), declared)
        if _COEFFICIENT.fullmatch(str(key[-1]).replace("*", "0")):
            cause += " A coefficient exists only up to the 'degree' of a gravity force"
    return InputError(cause, key=key)
