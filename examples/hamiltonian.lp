% Round trips that visit every node of a graph once. Each answer set is one such trip:
%
%   ceteris ground examples/hamiltonian.lp | clingo 0

#const start = 1.

edge(1,(2;3)). edge(2,(1;3)). edge(3,(1;4)). edge(4,(1;2)).

node(X) :- edge(X,_).
node(Y) :- edge(_,Y).

% Take or skip each edge.
take(X,Y) :- edge(X,Y), not skip(X,Y).
skip(X,Y) :- edge(X,Y), not take(X,Y).

% Leave and enter no node twice.
:- take(X,Y), take(X,Y'), Y < Y'.
:- take(X,Y), take(X',Y), X < X'.

% Get everywhere, and back to the start.
reached(Y) :- take(start,Y).
reached(Y) :- reached(X), take(X,Y).
:- node(X), not reached(X).

#show take/2.
