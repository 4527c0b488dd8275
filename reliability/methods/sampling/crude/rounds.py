"""Taking a block of designs through a Monte Carlo plan, a round of chunks at a time.

Within a round, threads and ranks each count their own chunks. After it, the counts are added in the
order of the chunks, designs that are done drop out, and the checkpoint is written.
"""

import logging
from collections.abc import Callable

import torch
from torch import Tensor

from reliability.methods.execution import MOST_DETAILS, Run, rows_of
from reliability.methods.sampling.answer import Answer
from reliability.methods.sampling.crude.block import Block
from reliability.methods.sampling.crude.counting import Counter
from reliability.methods.sampling.crude.counts import DRAWN, FAILED, NAN, Counts
from reliability.methods.sampling.crude.plan import Plan, as_normal
from reliability.methods.sampling.crude.strips import MANY_DESIGNS
from reliability.methods.sampling.history import MOST_DESIGNS_WITH_HISTORY, History
from reliability.numerics.normal import DTYPE
from reliability.problem.batch import Batch
from reliability.runtime.devices import thread_map
from reliability.runtime.session import current

log = logging.getLogger("betagrad")

# Of g: a second or so of work between checkpoints. Each round makes the host wait for a GPU.
_VALUES_A_ROUND = {"cpu": 1 << 28, "cuda": 1 << 33}
_DESIGNS_LIKE_A_COORDINATE = 8  # drawing and mapping a coordinate costs about as much as these
_CHUNKS_A_THREAD = 2  # in a round, at least
# Values of g. Fewer take under a second, and cannot repay compiling.
_WORTH_TIMING = {"cpu": 5e7, "cuda": 1e9}
# Values of g that repay, twice over, recording and checking a tape; and bounding its rounding too.
_WORTH_A_TAPE = 4e5
_WORTH_MIXING = 2e6
_SAMPLES_WORTH_A_TAPE = 4096  # many times those of its check
# The designs that are still active get a batch of their own once they are a quarter of those
# counted. Sooner would not repay the loss of a grid's shared terms, or of its kernel.
_SHRINK_AT = 4


class BlockSampler:
    """The state of one block of designs.

    Args:
        compiling: "auto", "true" or "false".
        precision: "auto", "float64" or "mixed".

    Attributes:
        is_mixed: Whether the block starts in mixed precision.
    """

    def __init__(self, run: Run, block: Block, plan: Plan, compiling: str, precision: str) -> None:
        self._problem = run.problem
        self._threads = run.threads
        self._plan = plan
        self._compiling = compiling
        self._compiling_decided = compiling == "false"
        self._session = current()
        self._name = self._session.next_call()
        self._stops_at_nan = run.problem.on_nan == "stop"
        self._precision = precision
        self._block = block
        self._batch = block.batch
        self._counter = self._counter_for(block.batch, block.shape, warns=not block.rows.start)
        self.is_mixed = self._counter.is_mixed
        self._counted = torch.arange(self._batch.size, device=self._batch.device)  # by the counter
        self._counts, self._chunks_done = self._resume()
        self._history = History()

    def sample(self, advance: Callable[[float], None]) -> Answer:
        """Run the plan to its end, or until no design is active. `advance` is told of chunks."""
        plan = self._plan
        advance(self._chunks_done)
        while self._chunks_done < plan.chunks and self._drop_finished_designs():
            self._consider_compiling()
            may_stop_early = plan.target_cov or self._problem.external
            stop = plan.next_stop(self._chunks_done) if may_stop_early else plan.chunks
            chunks = range(self._chunks_done, min(stop, self._chunks_done + self._round_size()))
            self._add(chunks, torch.stack(self._count(chunks)))
            self._chunks_done = chunks.stop
            self._finish_designs(at_stop=self._chunks_done == stop)
            self._save()
            advance(len(chunks))
        advance(plan.chunks - self._chunks_done)

        self._note_history()
        answer = self._counts.answer(plan, self._problem.on_nan)
        if self._problem.size <= MOST_DESIGNS_WITH_HISTORY:
            answer.history = self._history.steps()
        return answer

    def _counter_for(self, batch: Batch, shape: tuple[int, ...], warns: bool = False) -> Counter:
        """With a tape where that is asked for, or will pay."""
        counter = Counter(batch, shape, self._stops_at_nan)
        samples = self._plan.samples
        values = samples * batch.size
        tape_pays = samples >= _SAMPLES_WORTH_A_TAPE and values >= _WORTH_A_TAPE
        if self._compiling == "true" and batch.size < MANY_DESIGNS:
            tape_pays = False  # the kernel without one fuses the transform too
        mixing_pays = batch.size >= MANY_DESIGNS and values >= _WORTH_MIXING
        must_mix = self._precision == "mixed"
        if must_mix or tape_pays:
            mixed = must_mix or (mixing_pays and self._precision == "auto")
            why_not_mixed = counter.use_tape(self._block.uniform, mixed)
            if must_mix and why_not_mixed and warns:
                log.warning("Running in float64, with the same answers: %s.", why_not_mixed)
        return counter

    def _resume(self) -> tuple[Counts, int]:
        """The counts and the chunks done, from the first rank's checkpoint if it has one."""
        device = self._batch.device
        saved = self._session.share(self._session.load(self._name, device), device)[0]
        if not saved:
            return Counts.zero(self._batch), 0
        chunks_done = int(saved.pop("done"))
        return Counts.from_tensors(saved), chunks_done

    def _save(self) -> None:
        if self._session.checkpoint and self._session.ranks.rank == 0:
            done = {"done": self._counts.squares.new_tensor(self._chunks_done)}
            is_final = self._chunks_done == self._plan.chunks
            self._session.save(self._name, self._counts.tensors() | done, is_final)

    def _drop_finished_designs(self) -> int:
        """Count only the active designs, once they are few enough. A solver is spared at once.

        Returns:
            The number of active designs.
        """
        if not self._plan.target_cov and not self._problem.external:
            return len(self._counted)  # all go on to the end
        active = rows_of(self._counts.active)
        counted = len(self._counted)
        few_enough = self._problem.external or _SHRINK_AT * len(active) <= counted
        if few_enough and 0 < len(active) < counted:
            self._counter = self._counter_for(self._block.by_row.select(active), (len(active),))
            self._counted = active
            self._compiling_decided = self._compiling != "auto"
        return len(active)

    def _consider_compiling(self) -> None:
        """Decide once; or, under a target, again in each round as the work ahead grows."""
        if self._compiling_decided:
            return
        plan, always = self._plan, self._compiling == "true"
        chunks_ahead = plan.chunks - self._chunks_done
        if plan.target_cov:  # nobody knows what is left; as much again as so far is a fair guess
            chunks_ahead = min(chunks_ahead, self._chunks_done)
        values_ahead = chunks_ahead * plan.chunk * len(self._counted)
        if always or values_ahead > _WORTH_TIMING[self._batch.device.type]:
            my_chunks = chunks_ahead / self._threads / self._session.ranks.size
            samples = min(plan.chunk, plan.samples)
            self._counter.consider_compiling(lambda: self._draw(0), samples, my_chunks, always)
            self._compiling_decided = always or self._counter.compiled or not plan.target_cov

    def _round_size(self) -> int:
        """The chunks of one round, over all ranks."""
        if self._problem.external:
            return self._session.ranks.size
        like_designs = len(self._counted) + _DESIGNS_LIKE_A_COORDINATE * self._batch.dimensions
        chunks = _VALUES_A_ROUND[self._batch.device.type] // (self._plan.chunk * like_designs)
        return max(chunks, _CHUNKS_A_THREAD * self._threads) * self._session.ranks.size

    def _draw(self, index: int) -> Tensor:
        return self._plan.draw(
            index, self._batch.dimensions, self._block.uniform, self._batch.device
        )

    def _count(self, chunks: range) -> list[Tensor]:
        """The table of counts of each chunk. The ranks take the chunks in turn."""
        ranks = self._session.ranks

        def count(index: int) -> Tensor:
            return self._counter(self._draw(index))

        mine = list(thread_map(count, chunks[ranks.rank :: ranks.size], self._threads))
        offered = {"tables": torch.stack(mine)} if mine else None  # the last ranks may have none
        shared = self._session.share(offered, self._batch.device)
        by_rank = [theirs["tables"] for theirs in shared if theirs]
        return [by_rank[i % ranks.size][i // ranks.size] for i in range(len(chunks))]

    def _add(self, chunks: range, tables: Tensor) -> None:
        """Add a round's counts, [chunks, counted designs, 4], to those of the active designs."""
        counts, counted = self._counts, self._counted
        tables = tables * counts.active[counted, None]
        self._note_first_nan(chunks, tables[..., NAN] > 0)
        counts.squares[counted] += (tables[..., FAILED] + tables[..., NAN]).square().sum(0)
        running_totals = counts.table[counted] + tables.cumsum(0)
        for place, index in enumerate(chunks):
            if index == 0 or index + 1 == self._plan.next_stop(index):
                counts.table[counted] = running_totals[place]
                self._note_history()
        counts.table[counted] = running_totals[-1]

    def _note_first_nan(self, chunks: range, has_nan: Tensor) -> None:
        """Keep a draw for each design that meets its first NaN. `has_nan` is [chunks, counted]."""
        is_first = has_nan.any(0) & (self._counts.table[self._counted, NAN] == 0)
        places = rows_of(is_first)[:MOST_DETAILS]
        if not len(places):
            return
        first_chunks = has_nan[:, places].long().argmax(0)
        for row, chunk in torch.stack([self._counted[places], first_chunks], 1).tolist():
            one = Counter(self._block.by_row.select(slice(row, row + 1)), (1,), self._stops_at_nan)
            point = one.first_nan(self._draw(chunks[chunk]))
            self._counts.nan_point[row] = as_normal(point, self._block.uniform)

    def _finish_designs(self, at_stop: bool) -> None:
        """End the designs that NaN has spoiled, and those that have reached the target."""
        counts, plan = self._counts, self._plan
        if self._stops_at_nan and (at_stop or self._problem.external):
            counts.active &= counts.table[:, NAN] == 0
        if plan.target_cov and at_stop:
            reached = counts.answer(plan, self._problem.on_nan).cov <= plan.target_cov
            counts.active &= ~reached

    def _note_history(self) -> None:
        drawn = self._counts.table[:, DRAWN]
        self._history.add(drawn, self._counts.table[:, FAILED].to(DTYPE) / drawn)
