import asyncio

from simselect.api.queues import SharedReads


def test_equal_reads_share_an_answer_that_is_no_older_than_any_of_them():
    state, reads, shared = [0], [], SharedReads()

    async def read():
        reads.append(seen := state[0])
        await asyncio.sleep(0)
        return seen

    async def main():
        waiting = []
        for state[0] in range(20):
            waiting.append(asyncio.create_task(shared("key", read)))
            await asyncio.sleep(0)
        return await asyncio.gather(*waiting)

    answers = asyncio.run(main())
    assert all(answer >= asked_at for asked_at, answer in enumerate(answers))
    assert len(reads) <= 3
