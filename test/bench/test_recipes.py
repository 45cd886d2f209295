"""The commands that rebuild the models."""

import pytest

from rsic_ros import RsicError
from rsic_ros.bench.recipes import recipes, run
from rsic_ros.bench.training import compare
from rsic_ros.resources import share, shipped_models


def test_every_shipped_model_has_a_recipe_and_every_recipe_a_description():
    names = {recipe.name for recipe in recipes()}
    assert names >= set(shipped_models())
    assert names <= {path.stem for path in (share() / 'config' / 'robots').iterdir()}
    with pytest.raises(RsicError, match=r"No model 'rower'; there are .*rover"):
        recipes(['rower'])


def test_a_command_runs_the_other_checkout_and_is_measured(tmp_path):
    (tmp_path / 'rsic_ros').mkdir()
    (tmp_path / 'rsic_ros' / '__init__.py').touch()
    program = 'import sys; print(*sys.argv[1:]); sys.exit(len(sys.argv) > 2)'
    (tmp_path / 'rsic_ros' / '__main__.py').write_text(program)
    used = run("rsic_ros 'two words'", tmp_path)
    assert used.printed == 'two words\n'
    assert min(used.cpu_seconds, used.peak_mb) > 0
    with pytest.raises(RsicError, match='status 1'):
        run('rsic_ros two words', tmp_path)


def test_a_folder_that_is_no_checkout_is_refused_before_any_training(tmp_path):
    with pytest.raises(RsicError, match='is no checkout'):
        compare(recipes(['cart'])[0], tmp_path)
