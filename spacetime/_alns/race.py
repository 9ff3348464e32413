"""The chains of one period: which of them get time, how hot they are, and where they go on from."""

from __future__ import annotations

from spacetime._alns.chain import Chain, Routing
from spacetime._control import Control

# A challenger's time beside a main chain's, and how much dearer than the best it may be to stay.
_CHALLENGER_SHARE, _CHALLENGER_GAP = 0.08, 0.01
# The shares of the phases after which main chains may close bases, and only the best goes on.
_KEEPING_ENDS, _RACE_ENDS = 0.5, 0.7
_SKETCHING_WALK_SHARE = 0.75
# From this share of the phases on, no chain is reheated.
_LAST_PHASES, _NEVER = 0.9, 2**60


class Race:
    """Main chains start with every base, and each challenger without one.

    Doing without a base pays at once, and using it well only after a search. So a single chain
    would close bases too early. Main chains keep theirs for a while, and challengers try the rest.
    """

    def __init__(self, routing: Routing, control: Control, copies: int) -> None:
        self.routing, self._settings, self._copies = routing, control.search, copies
        bases = routing.lead.terms.shape[1]
        mains = max(self._settings.chains, copies)
        challengers = min(self._settings.challengers, bases) if bases > 1 else 0
        self.chains = [
            Chain(routing, self._settings, (control.seed, routing.period, number))
            for number in range(mains + challengers)
        ]
        self._mains = self.chains[:mains]
        for chain in self._mains:
            chain.search.lead.state[0].keeps_bases = challengers > 0
        for base, chain in enumerate(self.chains[mains:]):
            chain.start_without(base)
        self._scale = self._hottest = 0.0
        patience = self._settings.patience
        self._patience = (
            _NEVER if patience is None else max(2000, int(patience * routing.lead.size**2))
        )

    @property
    def best(self) -> Chain:
        return min(self.chains, key=lambda chain: chain.merit)

    def shares(self) -> dict[Chain, float]:
        weights = {
            chain: 1.0 if chain in self._mains else _CHALLENGER_SHARE for chain in self.chains
        }
        return {chain: weight / sum(weights.values()) for chain, weight in weights.items()}

    def begin_phase(self, phase: int) -> None:
        settings, done = self._settings, phase / self._settings.phases
        if phase == 0:
            visits = self.routing.lead.size if settings.temperature_per == "visit" else 1
            self._hottest = self.best.state.best / max(self.routing.lead.size, 1)
            self._scale = self.best.state.best / max(visits, 1)
        if done >= _KEEPING_ENDS:
            self._select(final=done >= _RACE_ENDS)
        laps = settings.returns + 1
        returning = (
            phase > 0 and phase * laps // settings.phases > (phase - 1) * laps // settings.phases
        )
        for chain in self.chains:
            state = chain.state
            state.scheduled = settings.start_temperature * self._scale * settings.cooling**phase
            state.hottest = max(self._hottest, 1e-9)
            state.patience = self._patience if done < _LAST_PHASES else _NEVER
            if done >= _LAST_PHASES:
                state.cycle_ends = 0
            state.sketching = done < settings.sketch_share
            sketches = state.sketching and settings.walk_share > 0
            state.walk_share = _SKETCHING_WALK_SHARE if sketches else settings.walk_share
            if done >= _KEEPING_ENDS:
                chain.search.lead.state[0].keeps_bases = False
            if settings.reset_weights:
                chain.search.removals["weight"] = chain.search.insertions["weight"] = 1.0
            # Until there is a plan, going back would only undo what the penalties have achieved.
            if (
                returning
                and self.best.state.best_fault == 0
                and state.iterations >= state.cycle_ends
            ):
                chain.adopt(self.best if done >= _RACE_ENDS or chain.state.best_fault else chain)

    def _select(self, final: bool) -> None:
        """Make the best chains the main ones, and drop those that are far behind."""
        ranked = sorted(self.chains, key=lambda chain: chain.merit)
        self._mains, best = ranked[: self._copies if final else len(self._mains)], ranked[0].state
        close = (
            []
            if final
            else [c for c in ranked if c.state.best <= best.best * (1 + _CHALLENGER_GAP)]
        )
        if best.best_fault == 0:
            self.chains = [chain for chain in ranked if chain in self._mains or chain in close]
