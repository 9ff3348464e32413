"""The plans that evolve, and which of them a new one replaces."""

from __future__ import annotations

from spacetime._search.state.snapshot import Snapshot

_SAME_COST = 1e-6


class Population:
    """Each member has a number, which the child that replaces it takes over.

    A child competes with its own parent and not with the worst member, so the members stay unlike
    for long. With `niches`, plans that differ in their bases or in the following layer's routes
    do not compete, since such a change pays only once the rest has adapted.
    """

    def __init__(self, size: int, niches: bool) -> None:
        self.size, self._niches = size, niches
        self.members: dict[int, Snapshot] = {}
        self.founded = 0

    def copy(self) -> Population:
        other = Population(self.size, self._niches)
        other.members, other.founded = dict(self.members), self.founded
        return other

    def ranked(self) -> list[int]:
        return sorted(self.members, key=lambda number: self.members[number].merit)

    def offer(self, child: Snapshot, parent: int | None) -> bool:
        """Take in a plan if it earns a place, and say if so.

        A founder has no parent. In a full population it replaces the worst member.
        """
        members = self.members
        self.founded += parent is None
        if any(
            member.fault == child.fault and abs(member.cost - child.cost) < _SAME_COST
            for member in members.values()
        ):
            return False
        if parent is None:
            members[len(members) if len(members) < self.size else self.ranked()[-1]] = child
            return True
        place = parent
        if self._niches and child.structure != members[parent].structure:
            alike = (m for m in members.values() if m.structure == child.structure)
            if all(child.merit < member.merit for member in alike):
                place = self.ranked()[-1]
        if better := child.merit < members[place].merit:
            members[place] = child
        return better
