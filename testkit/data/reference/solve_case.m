function found = solve_case(file)
% MATPOWER's optimal power flow of one case, with its DC lines on.

define_constants;
mpc = loadcase(file);
found.has_costs = isfield(mpc, 'gencost') && ~isempty(mpc.gencost);
if ~found.has_costs
    return
end
if isfield(mpc, 'dcline')
    mpc = toggle_dcline(mpc, 'on');
end

% The default tolerances leave case33mg 2e-5 too dear, but some large cases reach no tighter ones.
defaults = mpoption('verbose', 0, 'out.all', 0, 'opf.ac.solver', 'MIPS');
solved = runopf(mpc, mpoption(defaults, ...
    'opf.violation', 1e-8, 'mips.gradtol', 1e-8, 'mips.comptol', 1e-8, 'mips.costtol', 1e-10));
if solved.success <= 0
    solved = runopf(mpc, defaults);
end
found.converged = solved.success > 0;
found.objective = solved.f;
found.buses = solved.bus(:, [BUS_I VM LAM_P]);
